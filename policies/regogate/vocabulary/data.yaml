# Generated from shared/actions.ts and shared/limits.ts by `make policies`.
tables:
  version: 2
  actions:
    "organization:create": { class: write, platform_only: true, since: 1 }
    "organization:read": { class: read, since: 1 }
    "organization:update": { class: write, since: 1 }
    "organization:set_limits": { class: write, since: 1 }
    "organization:manage_members": { class: write, since: 1 }
    "organization:delete": { class: write, since: 1 }
    "team:create": { class: write, since: 1 }
    "team:read": { class: read, since: 1 }
    "team:update": { class: write, since: 1 }
    "team:set_limits": { class: write, since: 1 }
    "team:manage_members": { class: write, since: 1 }
    "team:block": { class: write, since: 1 }
    "team:move": { class: write, platform_only: true, since: 1 }
    "team:delete": { class: write, since: 1 }
    "user:create": { class: write, since: 1 }
    "user:read": { class: read, reaches_members: true, since: 1 }
    "user:update": { class: write, since: 1 }
    "user:set_role": { class: write, since: 1 }
    "user:set_limits": { class: write, since: 1 }
    "user:block": { class: write, since: 1 }
    "user:delete": { class: write, since: 1 }
    "key:create": { class: write, reaches_members: true, since: 1 }
    "key:read": { class: read, since: 1 }
    "key:update": { class: write, since: 1 }
    "key:set_limits": { class: write, since: 1 }
    "key:block": { class: write, since: 1 }
    "key:rotate": { class: write, since: 1 }
    "key:delete": { class: write, since: 1 }
    "spend:read": { class: read, since: 1 }
    "audit:read": { class: read, since: 1 }
    "budget:manage": { class: write, platform_only: true, since: 1 }
    "customer:manage": { class: write, platform_only: true, since: 1 }
    "model:manage": { class: write, platform_only: true, since: 1 }
    "model:invoke": { class: use, since: 1 }
  # The actions that came after version 1, apart so that no decision has to search the table for them.
  later_actions: []
  limits:
    "max_budget": { unit: money }
    "soft_budget": { unit: money }
    "budget_duration": { unit: duration }
    "rpm_limit": { unit: count }
    "tpm_limit": { unit: count }
    "max_parallel_requests": { unit: count }

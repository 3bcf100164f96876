import { toDollars, type Nanos } from "./money.js";

/** The levels that bind a call, narrowest first. */
export const LEVELS = [
  "key",
  "team_member",
  "team",
  "organization_member",
  "organization",
  "user",
  "platform",
] as const;
export type Level = (typeof LEVELS)[number];

/** What any level may restrict. `null` is unlimited, `0` is zero, and an empty model list restricts nothing. */
export interface Limits {
  models: string[];
  max_budget: Nanos | null;
  /** Only alerts. */
  soft_budget: Nanos | null;
  budget_duration: string | null;
  rpm_limit: number | null;
  tpm_limit: number | null;
  max_parallel_requests: number | null;
}

/** Limits as the admin API and the policy show them. */
export interface DollarLimits extends Omit<Limits, "max_budget" | "soft_budget"> {
  max_budget: number | null;
  soft_budget: number | null;
}

export const NO_LIMITS: Limits = {
  models: [],
  max_budget: null,
  soft_budget: null,
  budget_duration: null,
  rpm_limit: null,
  tpm_limit: null,
  max_parallel_requests: null,
};

export function inDollars(limits: Limits): DollarLimits {
  return {
    ...limits,
    max_budget: limits.max_budget === null ? null : toDollars(limits.max_budget),
    soft_budget: limits.soft_budget === null ? null : toDollars(limits.soft_budget),
  };
}

import { randomUUID } from "node:crypto";
import type { Budget, Entity, Kind } from "../../../shared/entities.js";
import { conflict, RegogateError } from "../../../shared/errors.js";
import type { Changes } from "../../../shared/policy-input.js";
import { PLATFORM } from "../../../shared/target.js";
import { accountFor, changedAccount, type LimitRequest } from "../account.js";
import { changesBetween, changesOfNew, isChange } from "../changes.js";
import { asTeamFields } from "../teams/member-budget.js";
import type { Transaction } from "../transaction.js";
import { changeBudget, isFollowed } from "./following.js";

export async function create(
  tx: Transaction,
  budget_id: string | null | undefined,
  limits: LimitRequest,
): Promise<Budget> {
  const budget: Budget = { id: budget_id ?? randomUUID(), account: await accountFor(tx, limits), ...tx.created };
  await tx.access.require("budget:manage", PLATFORM, { changes: changesOfNew("budget", budget) });
  if (await find(tx, budget.id)) throw conflict("budget_id", "A budget with this id exists already.");
  tx.work.create("budget", budget);
  return budget;
}

export async function update(tx: Transaction, budget_id: string, limits: LimitRequest): Promise<Entity> {
  const { kind, entity: before } = await tx.access.preparing("budget:manage", [PLATFORM], () =>
    existing(tx, budget_id),
  );
  const after = { ...before, account: await changedAccount(tx, before.account, limits), ...tx.updated };
  const changes = changesBetween(kind, before, after);
  await tx.access.require("budget:manage", PLATFORM, { changes });
  if (!isChange(changes)) return before;
  await requireOfHolder(tx, kind, before, changes);
  if (kind === "budget") await changeBudget(tx, { ...before, id: budget_id }, { ...after, id: budget_id });
  else tx.work.update<Kind>(kind, before, after);
  return after;
}

export async function remove(tx: Transaction, id: string): Promise<Entity> {
  await tx.access.require("budget:manage", PLATFORM);
  const { kind, entity } = await existing(tx, id);
  if (kind !== "budget" || (await isFollowed(tx, id, 1))) {
    throw conflict("id", "This budget is in use. Deleting it would lift the limits of those who follow it.");
  }
  tx.work.remove<Kind>(kind, [entity]);
  return entity;
}

/** LiteLLM keeps the limits of organizations and memberships in budgets. Here the `budget_id` that they show names them. */
export async function find({ work }: Transaction, id: string): Promise<{ kind: Kind; entity: Entity } | undefined> {
  for (const kind of ["budget", "organization", "organization_member", "team_member", "customer"] as const) {
    const [entity] = await work.find(kind, { where: kind === "budget" ? { id } : { account_id: id } });
    if (entity) return { kind, entity };
  }
  return undefined;
}

export async function existing(tx: Transaction, id: string): Promise<{ kind: Kind; entity: Entity }> {
  const found = await find(tx, id);
  if (!found) throw new RegogateError("not_found_error", "There is no such budget.");
  return found;
}

/** A `budget_id` may stand for one holder's limits. Changing them then needs what it needs on that holder's own route. */
async function requireOfHolder(tx: Transaction, kind: Kind, entity: Entity, changes: Changes): Promise<void> {
  const { access, work } = tx;
  if (!("id" in entity)) {
    const [scope, id] =
      "team_id" in entity ? (["team", entity.team_id] as const) : (["organization", entity.organization_id] as const);
    const action = `${scope}:manage_members` as const;
    const member = await work.user(entity.user_id);
    await access.require(action, await access.existing(action, scope, id), { changes, ...(member && { member }) });
  } else if (kind === "organization") {
    const organization = await access.existing("organization:set_limits", "organization", entity.id);
    await access.require("organization:set_limits", organization, { changes });
  } else if (kind === "customer") {
    await access.require("customer:manage", PLATFORM, { changes });
  } else {
    for (const { id } of await work.find("team", { where: { member_budget_id: entity.id } })) {
      const team = await access.existing("team:set_limits", "team", id);
      await access.require("team:set_limits", team, { changes: asTeamFields(changes) });
    }
  }
}

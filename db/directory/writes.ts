/** The writes that a transaction stages, and their audit records. */
import type { Knex } from "knex";
import type { Account, Entity, Kind } from "../../shared/entities.js";
import { inDollars } from "../../shared/limits.js";
import { toDollars, type Nanos } from "../../shared/money.js";
import { recordEvents, type AuditEvent, type Author } from "../audit/record.js";
import { oneOf } from "../bulk.js";
import { ownFields } from "./rows.js";

/** A create has no `before`, and a delete no `after`. */
export interface Write {
  kind: Kind;
  before?: Entity | undefined;
  after?: Entity | undefined;
  /** For a create that takes up an earlier row's account: that account, as it is stored. */
  former?: Account | undefined;
  /** Sets the spend of the current period. */
  spend?: Nanos | undefined;
  /** Only its account changes, by following a budget whose own change is on record. */
  implied?: boolean;
}

/** One record for each row written. Call it when the new rows are in, and the deleted ones not yet out. */
export async function recordAudit(trx: Knex, writes: Write[], author: Author, first: number): Promise<void> {
  const teams = await teamsOfBudgets(trx, writes);
  const events = writes.flatMap(({ kind, before, after, spend, implied }): AuditEvent[] => {
    const entity = after ?? before;
    const values = {
      before: before && snapshot(before, spend === undefined ? undefined : before.account.spend),
      after: after && snapshot(after, spend),
    };
    if (!entity || implied) return [];
    const object_id = objectId(entity);
    const team = kind === "budget" ? teams.get(object_id) : undefined;
    return [{ kind, object_id, ...(team ?? scopeOf(kind, entity)), ...values }];
  });
  await recordEvents(trx, events, author, first);
}

type AuditScope = Pick<AuditEvent, "organization_id" | "team_id">;

/** A team's budget for its members lies in that team. Any other budget lies on the platform. */
async function teamsOfBudgets(trx: Knex, writes: Write[]): Promise<Map<string, AuditScope>> {
  const ids = writes.flatMap(({ kind, before, after = before }) =>
    kind === "budget" && after ? [objectId(after)] : [],
  );
  if (ids.length === 0) return new Map();
  const rows = await trx("teams")
    .where(oneOf(trx, "member_budget_id", ids))
    .select<(AuditScope & { budget: string })[]>("organization_id", { team_id: "id", budget: "member_budget_id" });
  return new Map(rows.map(({ budget, ...place }) => [budget, place]));
}

function scopeOf(kind: Kind, entity: Entity): AuditScope {
  const own = (of: Kind): string | null => (kind === of && "id" in entity ? entity.id : null);
  return {
    organization_id: "organization_id" in entity ? entity.organization_id : own("organization"),
    team_id: "team_id" in entity ? entity.team_id : own("team"),
  };
}

/** A membership is filed under its team or organization, as LiteLLM has it. */
function objectId(entity: Entity): string {
  if ("id" in entity) return entity.id;
  return "team_id" in entity ? entity.team_id : entity.organization_id;
}

function snapshot(entity: Entity, spend: Nanos | undefined): object {
  const adjusted = spend !== undefined && { spend: toDollars(spend) };
  const { limits, budget, per_model } = entity.account;
  const models = per_model.map(({ id, max_budget, ...rest }) => ({
    ...rest,
    max_budget: max_budget === null ? null : toDollars(max_budget),
  }));
  return {
    ...ownFields(entity),
    ...inDollars(limits),
    budget_id: budget?.id ?? null,
    model_limits: models,
    ...adjusted,
  };
}

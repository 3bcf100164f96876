import { randomUUID } from "node:crypto";
import type { Knex } from "knex";
import type { Entity, Kind } from "../../shared/entities.js";
import { inDollars } from "../../shared/limits.js";
import { toDollars, type Nanos } from "../../shared/money.js";
import { insertAll } from "../directory/insert.js";
import { oneOf, withIds } from "../directory/query.js";
import { ownFields } from "../directory/rows.js";
import type { Write } from "../directory/write.js";
import type { Integer } from "../integers.js";

/** Who makes a write, with which key, and through which request. */
export interface Author {
  at: number;
  request_id: string;
  route: string;
  changed_by: string;
  /** The key's hash; `null` for the master key. */
  changed_by_api_key: string | null;
}

export type AuditKind = Kind | "invitation" | "model";

/** A write to something that is no entity, with the place where it lies. */
export interface AuditEvent {
  kind: AuditKind;
  object_id: string;
  organization_id: string | null;
  team_id: string | null;
  before?: object;
  after?: object;
}

export async function nextPosition(trx: Knex): Promise<number> {
  const [row] = await trx("audit").max<{ last: Integer | null }[]>({ last: "position" });
  return Number(row?.last ?? 0) + 1;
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

export async function recordEvents(trx: Knex, events: AuditEvent[], author: Author, first: number): Promise<void> {
  const organizations = await accountsOf(trx, "organization", events);
  const teams = await accountsOf(trx, "team", events);
  const records = events.map(({ kind, before, after, object_id, organization_id, team_id }, index) => ({
    ...author,
    position: first + index,
    id: randomUUID(),
    action: before ? (after ? "updated" : "deleted") : "created",
    kind,
    object_id,
    organization_account: organizations.get(organization_id) ?? null,
    team_account: teams.get(team_id) ?? null,
    before_value: before ? JSON.stringify(before) : null,
    after_value: after ? JSON.stringify(after) : null,
  }));
  await insertAll(trx, "audit", records);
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

async function accountsOf(
  trx: Knex,
  kind: "organization" | "team",
  events: AuditEvent[],
): Promise<Map<string | null, string>> {
  const ids = [...new Set(events.flatMap((event) => event[`${kind}_id`] ?? []))];
  if (ids.length === 0) return new Map();
  const rows = await withIds(trx, kind, ids).select<{ id: string; account_id: string }[]>("id", "account_id");
  return new Map(rows.map(({ id, account_id }) => [id, account_id]));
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

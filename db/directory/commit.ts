import type { Knex } from "knex";
import { KINDS, type Entity, type Kind } from "../../shared/entities.js";
import { RegogateError } from "../../shared/errors.js";
import { nextPosition, recordEvents, type AuditEvent, type Author } from "../audit/record.js";
import { insertAll, oneOf, withIds } from "../bulk.js";
import type { Database } from "../database.js";
import { isConstraintViolation } from "../failures.js";
import { recordLineage, type CredentialChange, type Parent } from "../lineage/lineage.js";
import { markLineage, recoverLineage } from "../lineage/recovery.js";
import type { Integer } from "../row-codec.js";
import { insertAccounts, updateAccounts } from "./accounts.js";
import { page, type Query } from "./query.js";
import { newRow, tableOf, toRow } from "./rows.js";
import { recordAudit, type Write } from "./writes.js";

/** A write to a table whose rows have no account, made in the same transaction as the others and after them. */
export interface Attachment {
  /** False when what it rests on has changed, which makes the whole plan outdated. */
  store(trx: Knex): Promise<boolean>;
  audit?: AuditEvent;
}

/** A search that a plan rests on, with each account and version that it found. */
export interface Observation {
  kind: Kind;
  query: Query;
  found: string;
}

export interface CommitPlan {
  /** The directory version before the first observation. */
  version: number;
  observations: Observation[];
  writes: Write[];
  attachments: Attachment[];
  author: Author;
  /** What the secrets that the plan makes descend from. */
  parent: Parent | undefined;
}

export function fingerprint(accounts: { id: string; version: Integer }[]): string {
  return accounts.map(({ id, version }) => `${id}:${version}`).join();
}

class Outdated extends Error {}

/**
 * Stores a plan's writes with their audit records, unless anything that the plan read has changed since. So a decision
 * and its write see the same state, though no lock is held while the decision is made.
 */
export async function commit(database: Database, plan: CommitPlan): Promise<"stored" | "outdated"> {
  try {
    await database.write(async (trx) => {
      const { version, lineage_position } = await nextVersion(trx);
      if (version !== plan.version + 1) await observeAgain(trx, plan.observations);
      const first = await nextPosition(trx);
      const isLineageWhole = await recoverLineage(trx, lineage_position, first - 1);
      const ofAccounts = plan.writes.map(asAccountWrite);
      await insertAccounts(trx, ofAccounts, version);
      await storeRows(trx, plan, first);
      await attach(trx, plan);
      await recordLineage(trx, credentialsIn(plan), plan.parent);
      if (isLineageWhole) await markLineage(trx);
      await updateAccounts(trx, ofAccounts, await touchedAccounts(trx, ofAccounts), version);
    });
    return "stored";
  } catch (error) {
    const cause = error instanceof RegogateError ? error.cause : error;
    if (cause instanceof Outdated || isConstraintViolation(cause)) return "outdated";
    throw error;
  }
}

/** This row's lock puts all admin writes in one order. */
export async function nextVersion(trx: Knex.Transaction): Promise<{ version: number; lineage_position: number }> {
  const [row] = await trx("directory")
    .increment("version")
    .returning<Record<"version" | "lineage_position", Integer>[]>(["version", "lineage_position"]);
  return { version: Number(row?.version), lineage_position: Number(row?.lineage_position) };
}

async function observeAgain(trx: Knex, observations: Observation[]): Promise<void> {
  for (const { kind, query, found } of observations) {
    const accounts = await page(trx, kind, query).select<{ id: string; version: Integer }[]>("a.id", "a.version");
    if (fingerprint(accounts) !== found) throw new Outdated();
  }
}

async function attach(trx: Knex, { attachments, author }: CommitPlan): Promise<void> {
  for (const attachment of attachments) if (!(await attachment.store(trx))) throw new Outdated();
  const events = attachments.flatMap(({ audit }) => audit ?? []);
  if (events.length > 0) await recordEvents(trx, events, author, await nextPosition(trx));
}

/** A new row that takes up a former account changes that account. */
function asAccountWrite({ former, ...write }: Write): Write {
  return former && write.after ? { ...write, before: { ...write.after, account: former } } : write;
}

function credentialsIn({ writes, attachments }: CommitPlan): CredentialChange[] {
  const idOf = (entity: Entity | undefined): string | undefined => (entity && "id" in entity ? entity.id : undefined);
  return [
    ...writes.flatMap(({ kind, before, after }) =>
      kind === "key" ? { before: idOf(before), after: idOf(after) } : [],
    ),
    ...attachments.flatMap(({ audit }) =>
      audit?.kind === "invitation" && !audit.before ? { after: audit.object_id } : [],
    ),
  ];
}

async function storeRows(trx: Knex.Transaction, { writes, author }: CommitPlan, first: number): Promise<void> {
  const created = writes.flatMap(({ kind, before, after }, index) =>
    after && !before ? [{ kind, entity: after, position: first + index }] : [],
  );
  for (const kind of KINDS) {
    const rows = created.filter((write) => write.kind === kind).map(({ entity, position }) => newRow(entity, position));
    await insertAll(trx, tableOf(kind), rows);
  }
  for (const { kind, before, after, implied } of writes) {
    if (!before || !after || implied) continue;
    // It never changes, but may have been recovered since the plan read it.
    const { issued_with, ...columns } = toRow(after);
    await trx(tableOf(kind)).where({ account_id: after.account.id }).update(columns);
  }
  await recordAudit(trx, writes, author, first);
  for (const kind of KINDS.toReversed()) {
    const gone = writes.flatMap((write) =>
      write.kind === kind && write.before && !write.after ? [write.before.account.id] : [],
    );
    if (gone.length > 0)
      await trx(tableOf(kind))
        .where(oneOf(trx, "account_id", gone))
        .delete();
  }
}

/** A change to a membership also touches its user, whose facts include it. */
async function touchedAccounts(trx: Knex, writes: Write[]): Promise<string[]> {
  const members = writes.flatMap(({ before, after = before }) => (after && !("id" in after) ? [after.user_id] : []));
  const users = members.length === 0 ? [] : await withIds(trx, "user", members).pluck<string[]>("account_id");
  return [...users, ...writes.flatMap(({ before }) => (before ? [before.account.id] : []))];
}

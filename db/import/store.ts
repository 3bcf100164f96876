/** Stores an import: the rows, their spend, their audit records and the record of what has come over. */
import type { Knex } from "knex";
import { KINDS, type Entity, type Kind } from "../../shared/entities.js";
import type { Nanos } from "../../shared/money.js";
import { periodAt } from "../../shared/period.js";
import { nextPosition, recordEvents, type AuditEvent, type Author } from "../audit/record.js";
import { insertAll, oneOf } from "../bulk.js";
import { isPostgres } from "../connection.js";
import { modelRow, updateAccounts } from "../directory/accounts.js";
import { nextVersion } from "../directory/commit.js";
import { currentSpend, limitColumns, newRow, tableOf } from "../directory/rows.js";
import { recordAudit } from "../directory/writes.js";
import { causeOf } from "../failures.js";
import { setSpend } from "../ledger/adjustments.js";
import { readClock } from "../ledger/clock.js";
import { PLATFORM_ACCOUNT } from "../ledger/columns.js";
import type { Location } from "../location.js";
import { insertModel, type StoredModel } from "../models/store.js";
import { connect, retryWhileBusy } from "../pool.js";
import type { Integer } from "../row-codec.js";
import { migrate } from "../schema.js";
import { readTarget, rowId, type ImportRecord, type TargetState } from "./target.js";

/** A new row, whose account holds the spend of its current period. */
export interface ImportedRow {
  kind: Kind;
  entity: Entity;
  digest: string;
}

export interface ImportedModel {
  model: StoredModel;
  audit: AuditEvent;
  digest: string;
}

export interface ImportPlan {
  /** The directory version that it rests on. */
  version: number;
  rows: ImportedRow[];
  /** Rows that were made here and stand in for the source's. They are recorded as if they had come over. */
  adopted: ImportedRow[];
  models: ImportedModel[];
  /** Is added to the spend of the whole platform. */
  platformSpend: Nanos;
}

interface StoreOptions<P extends ImportPlan> {
  plan: P;
  /** Called under the lock, if an admin write has come between. */
  planAgain: (target: TargetState) => P;
  author: Author;
  onRows: (stored: number, total: number) => void;
}

const ROWS_AT_ONCE = 2500;

/** One transaction. Gives the plan that was stored. */
export async function storeImport<P extends ImportPlan>(location: Location, options: StoreOptions<P>): Promise<P> {
  const knex = connect(location, { name: "import", size: 1, access: "durable", statementTimeoutMs: 0 });
  try {
    await migrate(location);
    // Room for the pages of the indexes, which random ids touch all over.
    if (!isPostgres(knex)) await knex.raw("pragma cache_size = -262144");
    return await retryWhileBusy(() => knex.transaction((trx) => store(trx, options)));
  } catch (error) {
    throw new Error(`The import failed, and is stored whole or not at all. It is safe to repeat: ${causeOf(error)}`, {
      cause: error,
    });
  } finally {
    await knex.destroy();
  }
}

async function store<P extends ImportPlan>(trx: Knex.Transaction, options: StoreOptions<P>): Promise<P> {
  const { version } = await nextVersion(trx);
  const plan = version === options.plan.version + 1 ? options.plan : options.planAgain(await readTarget(trx));
  const { now } = await readClock(trx);

  const first = await nextPosition(trx);
  let stored = 0;
  for (const kind of KINDS) {
    const rows = plan.rows.filter((row) => row.kind === kind);
    for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
      const batch = rows.slice(start, start + ROWS_AT_ONCE);
      await insertBatch(trx, kind, batch, { version, now, position: first + stored, author: options.author });
      stored += batch.length;
      options.onRows(stored, plan.rows.length);
    }
  }
  await insertAll(trx, "imports", plan.adopted.map(recordOf));
  await updateAccounts(trx, [], await joinedUsers(trx, plan.rows, version), version);
  // Last, since these lock the platform's account, which every call needs.
  if (plan.platformSpend > 0n) await addPlatformSpend(trx, plan.platformSpend, now);
  await insertModels(trx, plan.models, options.author);
  return plan;
}

async function insertBatch(
  trx: Knex,
  kind: Kind,
  batch: ImportedRow[],
  { version, now, position, author }: { version: number; now: number; position: number; author: Author },
): Promise<void> {
  const entities = batch.map(({ entity }) => entity);
  const accounts = entities.map(({ account }) => {
    const { budget_duration } = account.limits;
    const period = budget_duration === null ? undefined : periodAt(budget_duration, now);
    const counters = { spend: account.spend, period_start: period?.start ?? 0, period_end: period?.end ?? null };
    return { id: account.id, level: kind, version, ...limitColumns(account), ...counters };
  });
  const models = entities.flatMap(({ account }) => account.per_model.map((one) => modelRow(kind, one)));
  const adjustments = accounts
    .filter(({ spend }) => spend > 0n)
    .map(({ id, period_start, spend }) => ({ account_id: id, position: 1, at: now, period_start, spend }));
  const rows = entities.map((entity, index) => newRow(entity, position + index));

  await insertAll(trx, "accounts", accounts);
  await insertAll(trx, "accounts", models);
  await insertAll(trx, "adjustments", adjustments);
  await insertAll(trx, tableOf(kind), rows);
  await insertAll(trx, "imports", batch.map(recordOf));
  const writes = entities.map((after) => ({ kind, after, spend: after.account.spend }));
  await recordAudit(trx, writes, author, position);
}

async function addPlatformSpend(trx: Knex.Transaction, more: Nanos, now: number): Promise<void> {
  // The update takes the lock, so that no call is settled between reading the spend and setting it.
  const [account] = await trx("accounts")
    .where({ id: PLATFORM_ACCOUNT })
    .increment("version")
    .returning<{ spend: Integer; period_end: Integer | null }[]>(["spend", "period_end"]);
  await setSpend(trx, PLATFORM_ACCOUNT, (account ? currentSpend(account, now) : 0n) + more);
}

async function insertModels(trx: Knex, models: ImportedModel[], author: Author): Promise<void> {
  const records = models.map(({ model, digest }): ImportRecord => ({
    kind: "model",
    id: model.id,
    account_id: "",
    digest,
  }));
  await insertAll(trx, "imports", records);
  const events = models.map(({ audit }) => audit);
  await recordEvents(trx, events, author, await nextPosition(trx));
  for (const { model } of models) await insertModel(trx, model);
}

function recordOf({ kind, entity, digest }: ImportedRow): ImportRecord {
  return { kind, id: rowId(entity), account_id: entity.account.id, digest };
}

/** The accounts of users who were here before and have gained a membership, which a gateway's cached facts lack. */
function joinedUsers(trx: Knex, rows: ImportedRow[], version: number): Promise<string[]> {
  const members = rows.flatMap(({ entity }) => ("id" in entity ? [] : [entity.user_id]));
  return trx("users")
    .join("accounts", "accounts.id", "users.account_id")
    .where(oneOf(trx, "users.id", members))
    .where("accounts.version", "<", version)
    .pluck<string[]>("accounts.id");
}

import type { Database } from "better-sqlite3";
import type { Knex } from "knex";
import type { Location } from "../../location.js";
import { connect, retryWhileBusy } from "../../pool.js";
import { Checkpoints } from "../../sqlite-log.js";
import { decideAdmission, repeated } from "../counters.js";
import {
  BATCH_SIZE,
  BATCH_TIMEOUT_MS,
  LEASE_MS,
  OUTAGE_MS,
  type BatchResult,
  type LedgerBatch,
  type LedgerDriver,
} from "../driver.js";
import { AccountCache } from "./accounts.js";
import { abandonment, prepareCalls } from "./calls.js";

/** Runs each batch as one immediate transaction, on statements that are prepared once. */
export function openSqliteDriver(location: Location): LedgerDriver {
  const knex = connect(location, { name: "ledger", size: 1, access: "fast", bigints: false });
  const pool = knex.client as Knex.Client;
  let connection: Database | undefined;
  let apply: ((batch: LedgerBatch) => BatchResult) | undefined;
  let checkpoints: Checkpoints | undefined;
  return {
    apply: (batch) =>
      retryWhileBusy(async () => {
        connection ??= (await pool.acquireConnection()) as Database;
        apply ??= prepareBatch(connection);
        checkpoints ??= new Checkpoints(connection);
        checkpoints.keepUp();
        return apply(batch);
      }, BATCH_TIMEOUT_MS),
    async close() {
      await checkpoints?.close();
      if (connection) await pool.releaseConnection(connection);
      // SQLite does this by itself only if the last connection to close is one that may write.
      await knex.raw("pragma wal_checkpoint(passive)").catch(() => undefined);
      await knex.destroy();
    },
  };
}

function prepareBatch(connection: Database): (batch: LedgerBatch) => BatchResult {
  const calls = prepareCalls(connection);
  const accounts = new AccountCache(connection);
  const readClock = connection.prepare<[], number>("select latest from ledger_clock").pluck();
  const setClock = connection.prepare("update ledger_clock set latest = ?");
  const extendLeases = connection.prepare("update leases set expires_at = ?");
  // At most once a second, which saves most commits a page. No batch can overtake another here, so it needs no turn.
  const renewLease = connection.prepare(
    `insert into leases (id, expires_at) values (?, ?)
    on conflict do update set expires_at = excluded.expires_at where abs(expires_at - excluded.expires_at) > 1000`,
  );
  const anyLapsed = connection.prepare("select 1 from leases where expires_at <= ?");
  const orphans = connection.prepare<[number], { id: string; hold: number }>(
    `select id, hold from open_calls where lease in (select id from leases where expires_at <= ?) limit ${BATCH_SIZE}`,
  );
  const dropLapsed = connection.prepare(
    "delete from leases where expires_at <= ? and id not in (select lease from open_calls)",
  );

  let hasBegun = false;
  const transaction = connection.transaction(({ lease, leaseMs, endings, entries }: LedgerBatch): BatchResult => {
    hasBegun = true;
    const previous = readClock.get() ?? 0;
    const moment = Math.max(previous, Date.now());
    if (moment - previous > OUTAGE_MS) extendLeases.run(moment + LEASE_MS);
    renewLease.run(lease, moment + leaseMs);

    const changes = calls.end(endings, moment);
    const settled = changes.length;
    if (anyLapsed.get(moment)) {
      const abandoned = orphans.all(moment).map(({ id, hold }) => abandonment(id, hold));
      changes.push(...calls.end(abandoned, moment));
      dropLapsed.run(moment);
    }

    const changed = new Set<string>();
    for (const change of changes) for (const id of change.accounts) changed.add(id);
    const needed = new Set(changed);
    for (const { levels, confirms } of entries) {
      for (const level of levels) needed.add(level.account_id);
      if (confirms) needed.add(confirms.id);
    }
    const now = accounts.load(needed, moment);
    if (now > previous) setClock.run(now);

    const alerts = changes.flatMap((change) =>
      accounts.post(change).map((alert) => ({ ...alert, ...calls.holdersOf(change.call_id) })),
    );
    const admissions = entries.map((entry) => {
      if (calls.isKnown(entry.call.id)) return repeated(now);
      const admission = decideAdmission(entry, accounts.find, now);
      if (admission.outcome !== "admitted") return admission;
      calls.open(entry, lease, now);
      for (const level of entry.levels) changed.add(level.account_id);
      return admission;
    });
    for (const id of changed) accounts.save(id);
    return { admissions, alerts, abandoned: changes.length - settled };
  });
  return (batch) => {
    hasBegun = false;
    try {
      return transaction.immediate(batch);
    } catch (error) {
      // A batch that found the database locked, as it is at the end of every checkpoint, has changed nothing.
      if (hasBegun) accounts.forget();
      throw error;
    }
  };
}

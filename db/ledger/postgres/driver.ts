import type { Knex } from "knex";
import type { Client } from "pg";
import { causeOf, isDataFault, isLockTimeout, isReadOnly, isUndefined } from "../../failures.js";
import type { Location } from "../../location.js";
import { connect, onceMoreIfReadOnly } from "../../pool.js";
import { withFunctions } from "../../schema.js";
import {
  BATCH_TIMEOUT_MS,
  BatchInDoubt,
  LEASE_MS,
  type BatchResult,
  type Instance,
  type LedgerBatch,
  type LedgerDriver,
} from "../driver.js";
import { VERSION } from "./functions.js";
import { leaseLock } from "./locks.js";
import { allHeldUp, encodeBatch, resultOf, type ApplyResult } from "./wire.js";

const APPLY = `select ledger_apply_${VERSION}($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) as result`;
/** Waits for the instance's batches that are running, and has the database refuse those up to a turn that are not. */
const GIVE_UP = `
  insert into leases as l (id, turn, expires_at) select :lease, :turn, :expires_at from pg_advisory_xact_lock(${leaseLock(":lease")})
  on conflict (id) do update set turn = greatest(l.turn, excluded.turn)`;

type Answer = ApplyResult | "not ready" | "timed out";

export function openPostgresDriver(location: Location, instance: Instance): LedgerDriver {
  const open = (name: string, size: number): Knex =>
    connect(location, { name, size, access: "durable", statementTimeoutMs: BATCH_TIMEOUT_MS });
  // A pool opens its connections on first use, so an instance that meets no locked account has none of the second.
  const [knex, waiting] = [open("ledger", 1), open("ledger waiting", 2)];
  const { lease } = instance;
  const turns = { sent: 0, inDoubt: 0, givenUp: 0 };

  /** A void is final only once the batch that it is about can no longer commit. */
  async function giveUpDoubtful(): Promise<void> {
    const turn = turns.inDoubt;
    await knex.raw(GIVE_UP, { lease, turn, expires_at: instance.expectedTime() + LEASE_MS });
    turns.givenUp = Math.max(turns.givenUp, turn);
  }

  async function send(batch: LedgerBatch): Promise<BatchResult> {
    if (turns.inDoubt > turns.givenUp && batch.endings.some(({ outcome }) => !outcome)) await giveUpDoubtful();
    const { slots, values } = encodeBatch(batch);
    const pool = (batch.awaited === undefined ? knex : waiting).client as Knex.Client;
    const connection = (await pool.acquireConnection()) as Client;
    const turn = ++turns.sent;
    const run = async (awaited: string[] | undefined, endsFirst: boolean): Promise<Answer> => {
      const head = [lease, turn, instance.expectedTime(), awaited, endsFirst];
      const [row] = (await connection.query<{ result: Answer }>(APPLY, [...head, ...values])).rows;
      if (!row) throw new Error("The ledger's function gave no answer.");
      return row.result;
    };
    try {
      const { accounts, areInUse = false } = batch.awaited ?? {};
      let answer = await run(accounts, areInUse && batch.endings.length > 0);
      if (answer === "not ready") answer = await run(accounts, false);
      // Without waiting, it learns which of them is stuck, and serves the calls of the others.
      if (answer === "timed out" && accounts?.length !== 1) answer = await run(undefined, false);
      return typeof answer === "string" ? allHeldUp(batch, accounts?.[0] ?? null) : resultOf(batch, slots, answer);
    } catch (error) {
      if (isDataFault(error) || isLockTimeout(error) || isReadOnly(error)) throw error;
      turns.inDoubt = Math.max(turns.inDoubt, turn);
      // The server may be going down, or the session may remember what has been dropped.
      await connection.end();
      throw isUndefined(error) ? error : new BatchInDoubt(causeOf(error), { cause: error });
    } finally {
      await pool.releaseConnection(connection);
    }
  }

  return {
    apply: (batch) => onceMoreIfReadOnly(() => withFunctions(knex, () => send(batch))),
    knex,
    close: async () => void (await Promise.all([knex.destroy(), waiting.destroy()])),
  };
}

import type { Knex } from "knex";
import type { Client } from "pg";
import type { Admission, SoftBudgetAlert } from "../../../shared/ledger.js";
import { causeOf, codeOf, isDataFault } from "../../failures.js";
import type { Location } from "../../location.js";
import { connect } from "../../pool.js";
import { nanosOrNull, rowDecoder, type Integer } from "../../row-codec.js";
import { restoreFunctions } from "../../schema.js";
import { decideAdmission, MONEY_COLUMNS, NUMBER_COLUMNS, repeated, type Counters } from "../counters.js";
import {
  BATCH_TIMEOUT_MS,
  BatchInDoubt,
  type AdmissionEntry,
  type BatchResult,
  type LedgerBatch,
  type LedgerDriver,
} from "../driver.js";
import { VERSION } from "./functions.js";

const APPLY = `select ledger_apply_${VERSION}($1, $2, $3, $4, $5, $6, $7) as result`;
/** PostgreSQL's codes for a function and a type that do not exist. */
const UNDEFINED = ["42883", "42704"];

/** An array for each column, with a place for each account that was asked about. */
type CounterArrays = Record<keyof Counters, (Integer | null)[]>;

interface ApplyResult {
  now: number;
  admissions: { counters: CounterArrays; repeats: string[]; admitted: string[] } | null;
  alerts: object[];
  abandoned: number;
}

const alertOf = rowDecoder<SoftBudgetAlert>({
  spend: "bigint",
  soft_budget: "bigint",
  max_budget: "bigint",
  resets_at: "number",
});

export function openPostgresDriver(location: Location): LedgerDriver {
  const knex = connect(location, { name: "ledger", size: 1, access: "durable", statementTimeoutMs: BATCH_TIMEOUT_MS });
  const pool = knex.client as Knex.Client;

  async function send(batch: LedgerBatch): Promise<BatchResult> {
    const slots = new Map<string, number>();
    const values = valuesOf(batch, slots);
    const connection = (await pool.acquireConnection()) as Client;
    try {
      const { rows } = await connection.query<{ result: ApplyResult }>(APPLY, values);
      return resultOf(batch, slots, rows[0]?.result);
    } catch (error) {
      if (isDataFault(error)) throw error;
      // The server may be going down or have become a replica, or the session may remember what has been dropped.
      await connection.end();
      throw UNDEFINED.includes(codeOf(error)) ? error : new BatchInDoubt(causeOf(error), { cause: error });
    } finally {
      await pool.releaseConnection(connection);
    }
  }

  return {
    apply: (batch) =>
      send(batch).catch(async (error: unknown) => {
        if (!UNDEFINED.includes(codeOf(error))) throw error;
        // The functions were dropped, or lost in a restore. The batch was rolled back, so it can be sent again.
        await restoreFunctions(knex);
        return send(batch);
      }),
    close: () => knex.destroy(),
  };
}

/** Gives each account a place in `slots`, counted from 1 as in SQL. */
function valuesOf({ lease, turn, leaseMs, endings, entries }: LedgerBatch, slots: Map<string, number>): unknown[] {
  const slotOf = (id: string): number => slots.get(id) ?? slots.set(id, slots.size + 1).size;
  const asked = entries.map(({ call, hold, levels, confirms }) => ({
    hold: hold?.toString(),
    slots: levels.map((level) => slotOf(level.account_id)),
    versions: levels.map((level) => level.version),
    binds: levels.map((level) => level.binds),
    confirmed_slot: confirms && slotOf(confirms.id),
    confirmed_version: confirms?.version,
    ...call,
  }));
  const outcomes = endings.map(({ id, outcome }) => ({
    id,
    ...outcome,
    ...outcome?.error,
    cost: outcome?.cost.toString(),
  }));
  const stored = endings.flatMap((ending) => ending.stored.map((state) => ({ call_id: ending.id, ...state })));
  const lists = [outcomes, stored, asked].map((list) => (list.length > 0 ? JSON.stringify(list) : null));
  return [lease, turn, leaseMs, ...lists, [...slots.keys()]];
}

function resultOf({ entries }: LedgerBatch, slots: Map<string, number>, answer: ApplyResult | undefined): BatchResult {
  if (!answer) throw new Error("The ledger's function gave no answer.");
  return {
    admissions: explain(entries, slots, answer),
    abandoned: answer.abandoned,
    alerts: answer.alerts.map(alertOf),
  };
}

/** The database says only who was admitted. Deciding on the same counters again gives the reasons and the quotas. */
function explain(entries: AdmissionEntry[], slots: Map<string, number>, { now, admissions }: ApplyResult): Admission[] {
  if (!admissions) return [];
  const accounts = new Map([...slots].map(([id, slot]) => [id, countersAt(admissions.counters, slot - 1)]));
  const [repeats, admitted] = [new Set(admissions.repeats), new Set(admissions.admitted)];
  return entries.map((entry) => {
    if (repeats.has(entry.call.id)) return repeated(now);
    const admission = decideAdmission(entry, (id) => accounts.get(id), now);
    if ((admission.outcome === "admitted") !== admitted.has(entry.call.id)) {
      throw new Error("The database and the gateway decided a call differently.");
    }
    return admission;
  });
}

function countersAt(arrays: CounterArrays, index: number): Counters | undefined {
  const counters: Record<string, unknown> = {};
  for (const column of NUMBER_COLUMNS) counters[column] = arrays[column][index];
  for (const column of MONEY_COLUMNS) counters[column] = nanosOrNull(arrays[column][index] ?? null);
  return counters.version === null ? undefined : (counters as unknown as Counters);
}

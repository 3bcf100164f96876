import type { Knex } from "knex";
import type { Client } from "pg";
import type { Admission, SoftBudgetAlert } from "../../../shared/ledger.js";
import { causeOf } from "../../failures.js";
import type { Location } from "../../location.js";
import { connect } from "../../pool.js";
import { countersOf, decideAdmission, repeated, type CounterRow } from "../counters.js";
import {
  BATCH_SIZE,
  BATCH_TIMEOUT_MS,
  BatchInDoubt,
  OUTAGE_MS,
  type AdmissionEntry,
  type Batch,
  type BatchResult,
  type LedgerDriver,
} from "../driver.js";
import { isDataFault } from "../faults.js";

const APPLY = "select ledger_apply($1, $2, $3, $4, $5, $6, $7, $8, $9) as answer";

interface ApplyResult {
  now: number;
  admissions: { counters: CounterRow[]; repeats: string[]; admitted: string[] } | null;
  alerts: (Omit<SoftBudgetAlert, "spend" | "soft_budget" | "max_budget"> & {
    spend: string;
    soft_budget: string;
    max_budget: string | null;
  })[];
  abandoned: number;
}

/** Sends each batch to `ledger_apply`, whose source is in the migrations. */
export function openPostgresDriver(location: Location): LedgerDriver {
  const knex = connect(location, { name: "ledger", size: 1, access: "durable", statementTimeoutMs: BATCH_TIMEOUT_MS });
  const pool = knex.client as Knex.Client;
  return {
    async apply(batch) {
      const values = valuesOf(batch);
      const connection = (await pool.acquireConnection()) as Client;
      try {
        const { rows } = await connection.query<{ answer: ApplyResult }>(APPLY, values);
        return resultOf(batch, rows[0]?.answer);
      } catch (error) {
        if (isDataFault(error)) throw error;
        // After a time-out the connection is still waiting for its answer, and would hold up every later batch.
        Object.assign(connection, { __knex__disposed: error });
        throw new BatchInDoubt(causeOf(error), { cause: error });
      } finally {
        await pool.releaseConnection(connection);
      }
    },
    close: () => knex.destroy(),
  };
}

function valuesOf({ lease, turn, leaseMs, endings, entries }: Batch): unknown[] {
  const slots = new Map<string, number>();
  const slotOf = (id: string): number => slots.get(id) ?? slots.set(id, slots.size + 1).size;
  const asked = entries.map(({ call, hold, levels }) => ({
    hold: hold?.toString(),
    slots: levels.map((level) => slotOf(level.account_id)),
    versions: levels.map((level) => level.version),
    binds: levels.map((level) => level.binds),
    ...call,
  }));
  const outcomes = endings.map(({ id, outcome }) => ({ id, ...outcome, cost: outcome?.cost.toString() }));
  const stored = endings.flatMap((ending) => ending.stored.map((state) => ({ call_id: ending.id, ...state })));
  const lists = [outcomes, stored, asked].map((list) => (list.length > 0 ? JSON.stringify(list) : null));
  return [lease, turn, leaseMs, OUTAGE_MS, BATCH_SIZE, ...lists, [...slots.keys()]];
}

function resultOf({ entries }: Batch, answer: ApplyResult | undefined): BatchResult {
  if (!answer) throw new Error("The ledger's function gave no answer.");
  return {
    admissions: explain(entries, answer),
    abandoned: answer.abandoned,
    alerts: answer.alerts.map((alert) => ({
      ...alert,
      spend: BigInt(alert.spend),
      soft_budget: BigInt(alert.soft_budget),
      max_budget: alert.max_budget === null ? null : BigInt(alert.max_budget),
    })),
  };
}

/** The database says only who was admitted. Judging the same counters again gives the reasons and the quotas. */
function explain(entries: AdmissionEntry[], { now, admissions }: ApplyResult): Admission[] {
  const accounts = new Map(admissions?.counters.map((row) => [row[0], countersOf(row)]));
  const [repeats, admitted] = [new Set(admissions?.repeats), new Set(admissions?.admitted)];
  return entries.map((entry) => {
    if (repeats.has(entry.call.id)) return repeated(now);
    const admission = decideAdmission(entry, (id) => accounts.get(id), now);
    if ((admission.outcome === "admitted") !== admitted.has(entry.call.id)) {
      throw new Error("The database and the gateway judged a call differently.");
    }
    return admission;
  });
}

/** A batch as the arguments of the ledger's function, and that function's answer as a result. */
import type { SoftBudgetAlert } from "../../../shared/ledger.js";
import { nanosOrNull, rowDecoder, type Integer } from "../../row-codec.js";
import { decideAdmission, MONEY_COLUMNS, NUMBER_COLUMNS, type Counters } from "../counters.js";
import type { BatchResult, CallEnding, LedgerBatch } from "../driver.js";

/** Each account's place in the function's arrays, counted from 1 as in SQL. */
type Slots = Map<string, number>;
type CounterArrays = Record<keyof Counters, (Integer | null)[]>;

export interface ApplyResult {
  now: number;
  counters: CounterArrays | null;
  /** Places in the list of entries, counted from 1. */
  admitted: number[];
  /** Those whose confirmed account has another version. */
  unconfirmed: number[];
  alerts: object[];
  /** The slots of the accounts that have a limit and could not be locked, with the one to wait for first. */
  busy: number[];
  held_up: string[] | null;
  has_waited: boolean | null;
}

const alertOf = rowDecoder<SoftBudgetAlert>({
  spend: "bigint",
  soft_budget: "bigint",
  max_budget: "bigint",
  resets_at: "number",
});

export function encodeBatch({ endings, entries }: LedgerBatch): { slots: Slots; values: unknown[] } {
  const slots: Slots = new Map();
  const slotOf = (id: string): number => slots.get(id) ?? slots.set(id, slots.size + 1).size;
  const asks = entries.map(({ call, hold, levels, confirms }) => ({
    hold: hold === null ? null : call.hold,
    slots: levels.map((level) => slotOf(level.account_id)),
    versions: levels.map((level) => level.version),
    binds: levels.map((level) => level.binds),
    confirmed_id: confirms?.id,
    confirmed_version: confirms?.version,
  }));
  const asked = slots.size;
  const rows = entries.map(({ call }) => call);
  const outcomes = endings.map(({ id, levels, outcome, unrated_tokens }) => {
    const slots = levels.map((level) => slotOf(level.account_id));
    // Spreading into a literal that has other fields takes several times as long.
    return Object.assign({ id, unrated_tokens, slots }, outcome, outcome?.error, { cost: outcome?.cost.toString() });
  });
  const stored = endings.flatMap((ending) => ending.stored.map((state) => ({ call_id: ending.id, ...state })));
  const lists = [outcomes, stored, asks, rows].map((list) => (list.length > 0 ? JSON.stringify(list) : null));
  return { slots, values: [[...slots.keys()], asked, ...lists] };
}

export function allHeldUp({ endings, entries }: LedgerBatch, account: string | null): BatchResult {
  const ids = [...endings.map(({ id }) => id), ...entries.map(({ call }) => call.id)];
  return { admissions: [], alerts: [], heldUp: new Map(ids.map((id) => [id, account])), hasWaited: true };
}

/** The database says only who was admitted. Deciding on the same counters again gives the reasons and the quotas. */
export function resultOf(batch: LedgerBatch, slots: Slots, answer: ApplyResult): BatchResult {
  const { now, counters } = answer;
  const heldUp = heldUpIn(batch, slots, answer);
  const accounts = new Map<string, Counters | undefined>();
  const find = (id: string): Counters | undefined => {
    if (counters && !accounts.has(id)) accounts.set(id, countersAt(counters, Number(slots.get(id)) - 1));
    return accounts.get(id);
  };
  const [admitted, stale] = [new Set(answer.admitted), new Set(answer.unconfirmed)];
  const admissions = batch.entries.map((entry, index) => {
    if (heldUp.has(entry.call.id)) return undefined;
    if (stale.has(index + 1)) return { outcome: "stale" as const };
    const admission = decideAdmission({ levels: entry.levels, hold: entry.hold }, find, now);
    if ((admission.outcome === "admitted") !== admitted.has(index + 1)) {
      throw new Error("The database and the gateway decided a call differently.");
    }
    return admission;
  });
  return { admissions, alerts: answer.alerts.map(alertOf), heldUp, hasWaited: answer.has_waited === true };
}

function heldUpIn({ endings, entries }: LedgerBatch, slots: Slots, answer: ApplyResult): Map<string, string | null> {
  const heldUp = new Map<string, string | null>(answer.held_up?.map((id) => [id, null]));
  if (answer.busy.length === 0) return heldUp;
  const ids = [...slots.keys()];
  const ranks = new Map(answer.busy.map((slot, rank) => [ids[slot - 1], rank]));
  const note = (id: string, levels: CallEnding["levels"]): void => {
    const rank = Math.min(...levels.map(({ account_id }) => ranks.get(account_id) ?? Infinity));
    const first = levels.find(({ account_id }) => ranks.get(account_id) === rank);
    if (first) heldUp.set(id, first.account_id);
  };
  for (const { id, levels } of endings) note(id, levels);
  for (const { call, levels } of entries) note(call.id, levels);
  return heldUp;
}

function countersAt(arrays: CounterArrays, index: number): Counters | undefined {
  const counters: Record<string, unknown> = {};
  for (const column of NUMBER_COLUMNS) counters[column] = arrays[column][index];
  for (const column of MONEY_COLUMNS) counters[column] = nanosOrNull(arrays[column][index] ?? null);
  return counters.version === null ? undefined : (counters as unknown as Counters);
}

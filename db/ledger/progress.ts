/** Notes what long calls have used so far, and tells those that have passed their holds how much budget is left. */
import { setTimeout as sleep, setImmediate as nextTurn } from "node:timers/promises";
import type { Knex } from "knex";
import type { AdmissionLevel, BudgetLeft, KnownCharge } from "../../shared/ledger.js";
import type { Log } from "../../shared/log.js";
import { oneOf } from "../bulk.js";
import { isPostgres } from "../connection.js";
import type { RunQuery } from "../expiry.js";
import { causeOf } from "../failures.js";
import type { Integer } from "../row-codec.js";
import { ALL_ACCOUNTS, KNOWN, PLATFORM_ACCOUNT } from "./columns.js";
import { BATCH_SIZE } from "./driver.js";
import { readCounters } from "./snapshot.js";

/** Between two rounds of notes, which leaves the connection to the batches. */
const PAUSE_MS = 20;
/** A stream stands still until it is answered. */
const ANSWER_WAIT_MS = 1000;

const PLATFORM_LEVEL = { level: "platform", account_id: PLATFORM_ACCOUNT, binds: true } as const;

interface Overrun {
  id: string;
  known: KnownCharge;
  levels: Omit<AdmissionLevel, "version">[];
  answer: (left: BudgetLeft | undefined) => void;
}

export class ProgressNotes {
  readonly #notes = new Map<string, KnownCharge>();
  readonly #overruns: Overrun[] = [];
  #isRunning = false;

  constructor(
    private readonly runQuery: RunQuery,
    private readonly log: Log,
  ) {}

  note(id: string, known: KnownCharge): void {
    this.#notes.set(id, known);
    if (!this.#isRunning) void this.#drain();
  }

  noteOverrun(id: string, known: KnownCharge, levels: AdmissionLevel[]): Promise<BudgetLeft | undefined> {
    return new Promise((answer) => {
      this.#overruns.push({ id, known, levels: [...levels, PLATFORM_LEVEL].filter(({ binds }) => binds), answer });
      setTimeout(answer, ANSWER_WAIT_MS, undefined).unref();
      this.note(id, known);
    });
  }

  async #drain(): Promise<void> {
    this.#isRunning = true;
    await nextTurn();
    while (this.#notes.size > 0) {
      const [notes, overruns] = [[...this.#notes], this.#overruns.splice(0)];
      this.#notes.clear();
      try {
        while (notes.length > 0) {
          const some = notes.splice(0, BATCH_SIZE);
          await this.runQuery((knex) => storeNotes(knex, some));
        }
        if (overruns.length > 0) await this.runQuery((knex) => answerOverruns(knex, overruns));
      } catch (error) {
        this.log.debug({ cause: causeOf(error) }, "The progress of open calls could not be noted.");
        for (const { answer } of overruns) answer(undefined);
      }
      await sleep(PAUSE_MS);
    }
    this.#isRunning = false;
  }
}

/** A call whose row is locked is being ended, or is noted the next time. */
async function storeNotes(knex: Knex, notes: [string, KnownCharge][]): Promise<void> {
  const rows = notes.map(([id, known]) => [id, String(known.cost), known.prompt_tokens, known.completion_tokens]);
  const ids = notes.map(([id]) => id);
  const free = knex("open_calls")
    .select("id")
    .where(oneOf(knex, "id", ids));
  await knex.raw(
    `update open_calls set ${KNOWN.map((column, index) => `${column} = cast(note.value ->> ${index + 1} as bigint)`).join()}
    from ${isPostgres(knex) ? "json_array_elements" : "json_each"}(?) note
    where open_calls.id = note.value ->> 0 and open_calls.id in ?`,
    [JSON.stringify(rows), isPostgres(knex) ? free.forNoKeyUpdate().skipLocked() : free],
  );
}

type OverrunRow = Record<"id" | "accounts", string> & Record<"admitted_at" | "known_cost", Integer>;

/**
 * What is left is the budget less its spend and the cost of all calls that have passed their holds. Other calls' holds
 * don't count, since an answer must not be cut for money that may never be spent.
 */
async function answerOverruns(knex: Knex, overruns: Overrun[]): Promise<void> {
  const ids = new Set(overruns.flatMap(({ levels }) => levels.map(({ account_id }) => account_id)));
  const { accounts } = await readCounters(knex, [...ids]);
  const used = new Map<string, bigint>();
  const add = (id: string, cost: bigint): void => void used.set(id, (used.get(id) ?? 0n) + cost);
  if ([...accounts.values()].some(({ max_budget }) => max_budget !== null)) {
    const others = await knex("open_calls")
      .whereRaw("known_cost > hold and not (?)", [
        oneOf(
          knex,
          "id",
          overruns.map(({ id }) => id),
        ),
      ])
      .select<OverrunRow[]>("admitted_at", "known_cost", knex.raw(`${ALL_ACCOUNTS} as accounts`));
    for (const row of others) {
      for (const id of row.accounts.split(" ")) {
        if (Number(row.admitted_at) >= (accounts.get(id)?.period_start ?? Infinity)) add(id, BigInt(row.known_cost));
      }
    }
  }
  for (const { known, levels } of overruns) for (const { account_id } of levels) add(account_id, known.cost);
  for (const { levels, answer } of overruns) {
    const budgets = levels.flatMap(({ level, account_id }) => {
      const { max_budget = null, spend = 0n } = accounts.get(account_id) ?? {};
      return max_budget === null ? [] : { level, left: max_budget - spend - (used.get(account_id) ?? 0n) };
    });
    answer(budgets.sort((a, b) => Number(a.left - b.left))[0]);
  }
}

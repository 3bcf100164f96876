import type { Database } from "better-sqlite3";
import { TOKENS } from "../../shared/ledger.js";
import { DAY_MS } from "../../shared/period.js";
import { PLATFORM_ACCOUNT, type CallColumns, type Ending, type Entry, type Outcome } from "./book.js";
import type { Change } from "./sqlite-accounts.js";

const HOLDERS = [
  "key_account",
  "key_id",
  "user_account",
  "user_id",
  "team_account",
  "team_id",
  "organization_account",
  "organization_id",
] as const;
const LINE = ["payer", "model_group", "call_type"] as const;
const ADMITTED = [
  "id",
  ...LINE,
  ...HOLDERS,
  "team_member_account",
  "organization_member_account",
  "other_accounts",
  "end_user",
  "address",
  "tags",
] as const;
const SETTLED = ["status", "cost", ...TOKENS, "model", "model_id", "provider", "api_base", "first_byte_ms"] as const;
const SUMS = ["cost", "requests", "failures", ...TOKENS];

const NO_USAGE: Outcome = {
  status: "failure",
  cost: 0n,
  estimated: true,
  abandoned: true,
  prompt_tokens: 0,
  completion_tokens: 0,
  cache_read_tokens: 0,
  cache_write_tokens: 0,
  reasoning_tokens: 0,
  model: null,
  model_id: null,
  provider: null,
  api_base: null,
  first_byte_ms: null,
};

/** One call's amount is bounded far below 2^53, so a number holds it exactly. */
type Admitted = CallColumns & { admitted_at: number; amount: number };

/** The rows of calls, and the daily totals that follow from them. */
export interface Calls {
  isKnown(id: string): boolean;
  open(entry: Entry, lease: string, now: number): void;
  /** Ends the calls that are open or abandoned, and ignores the rest. */
  end(endings: Ending[], now: number): Change[];
}

/** What a call is charged when its instance is gone. */
export function abandonment(id: string, hold: number): Ending {
  return { id, outcome: { ...NO_USAGE, cost: BigInt(hold) }, stored: [] };
}

export function prepareCalls(connection: Database): Calls {
  const insert = (table: string, columns: string[], conflict = ""): ((...values: unknown[]) => void) => {
    const marks = columns.map(() => "?").join();
    const statement = connection.prepare(`insert into ${table} (${columns.join()}) values (${marks}) ${conflict}`);
    return (...values) => void statement.run(...values);
  };
  const adding = (columns: string[]): string =>
    `on conflict do update set ${columns.map((column) => `${column} = ${column} + excluded.${column}`).join()}`;
  const lookUp = (columns: string, rest: string): ((id: string) => Admitted | undefined) => {
    const statement = connection.prepare<[string], Admitted>(
      `select ${ADMITTED.join()}, admitted_at, ${columns} ${rest}`,
    );
    return (id) => statement.get(id);
  };

  const known = connection.prepare("select 1 from open_calls where id = ? union all select 1 from calls where id = ?");
  const findOpen = lookUp("hold as amount", "from open_calls where id = ?");
  const findAbandoned = lookUp("cost as amount", "from calls where id = ? and abandoned");
  const deleteOpen = connection.prepare("delete from open_calls where id = ?");
  const deleteCall = connection.prepare("delete from calls where id = ?");
  const addOpen = insert("open_calls", [...ADMITTED, "admitted_at", "lease", "hold"]);
  const addCall = insert("calls", [...ADMITTED, ...SETTLED, "admitted_at", "ended_at", "estimated", "abandoned"]);
  const addStored = insert(
    "stored_state",
    ["id", "owner_account", "deployment", "created_at"],
    "on conflict do nothing",
  );
  const addTotal = insert("daily_totals", ["account_id", "day", "cost", "requests"], adding(["cost", "requests"]));
  const addUsage = insert("daily_usage", [...LINE, ...HOLDERS, "day", "model", "provider", ...SUMS], adding(SUMS));

  function end(endings: Ending[], now: number): Change[] {
    const totals = new Map<string, [account: string, day: number, cost: bigint, requests: number]>();
    const total = (call: Admitted, outcome: Outcome, sign: 1 | -1): void => {
      const day = call.admitted_at - (call.admitted_at % DAY_MS);
      const cost = sign > 0 ? outcome.cost : -outcome.cost;
      for (const account of accountsOf(call)) {
        const [, , sum = 0n, requests = 0] = totals.get(account + day) ?? [];
        totals.set(account + day, [account, day, sum + cost, requests + sign]);
      }
      const sums = [cost, sign, outcome.status === "failure" ? sign : 0, ...pick(outcome, TOKENS)];
      addUsage(pick(call, LINE), pick(call, HOLDERS), day, outcome.model ?? "", outcome.provider ?? "", sums);
    };

    const changes = endings.flatMap(({ id, outcome, stored }): Change[] => {
      const open = findOpen(id);
      const call = open ?? findAbandoned(id);
      if (!call) return [];
      const amount = BigInt(call.amount);
      (open ? deleteOpen : deleteCall).run(id);
      if (!open) total(call, { ...NO_USAGE, cost: amount }, -1);
      if (outcome) {
        const flags = [Number(outcome.estimated), Number(outcome.abandoned)];
        addCall(pick(call, ADMITTED), pick(outcome, SETTLED), call.admitted_at, now, flags);
        total(call, outcome, 1);
      }
      for (const state of stored) addStored(state.id, state.owner_account, state.deployment, now);
      return [
        {
          call,
          accounts: accountsOf(call),
          admitted_at: call.admitted_at,
          spend: (outcome?.cost ?? 0n) - (open ? 0n : amount),
          held: open ? -amount : 0n,
          open_calls: open ? -1 : 0,
          requests: outcome ? 0 : -1,
          tokens: outcome ? outcome.prompt_tokens + outcome.completion_tokens : 0,
        },
      ];
    });
    for (const row of totals.values()) addTotal(row);
    return changes;
  }

  return {
    isKnown: (id) => known.get(id, id) !== undefined,
    open: ({ call, hold }, lease, now) => addOpen(pick(call, ADMITTED), now, lease, hold ?? 0n),
    end,
  };
}

function pick<Row>(row: Row, columns: readonly (keyof Row)[]): unknown[] {
  return columns.map((column) => row[column]);
}

function accountsOf(call: CallColumns): string[] {
  return [
    call.key_account,
    call.team_member_account,
    call.team_account,
    call.organization_member_account,
    call.organization_account,
    call.user_account,
    ...(call.other_accounts?.split(" ") ?? []),
    PLATFORM_ACCOUNT,
  ].filter((account) => account !== null);
}

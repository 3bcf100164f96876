/** What admission would answer now, from a plain read of the counters. It takes no lock and writes nothing. */
import { isDeepStrictEqual } from "node:util";
import type { Account } from "../../shared/entities.js";
import type { Admission, AdmissionLevel, CallRequest } from "../../shared/ledger.js";
import type { Level } from "../../shared/levels.js";
import { RATE_LIMITS, type RateLimit } from "../../shared/limits.js";
import { resetAt } from "../../shared/period.js";
import { budgetAt } from "../../shared/raise.js";
import type { Database } from "../database.js";
import { decideAdmission, NO_TRAFFIC, resetOf, usedOf, type Counters, type PeriodCounters } from "./counters.js";
import type { AdmissionEntry } from "./driver.js";
import { entryOf } from "./sanitize.js";
import { readCounters } from "./snapshot.js";

const JUDGED = ["max_budget", ...RATE_LIMITS] as const;
const UNLIMITED = Object.fromEntries(JUDGED.map((limit) => [limit, null]));

/** One limit that is set at one of a call's levels, and what it would say if it were the only one. */
export interface LimitPreview {
  level: Level;
  limit: "max_budget" | RateLimit;
  /** It doesn't apply at a level that only counts the call. Nor does a budget apply to a call that costs nothing. */
  result: "passed" | "failed" | "not_applicable";
  /** Of those that fail, it is the one that admission names. */
  decides: boolean;
  /** Nano-dollars for a budget. */
  value: bigint;
  /** Before this call. */
  used: bigint;
  held: bigint | null;
  resets_at: number | null;
}

export interface AdmissionPreview {
  admission: Admission;
  limits: LimitPreview[];
}

/** `unsaved` is an account that the real call would store first. */
export async function previewAdmission(
  database: Pick<Database, "read">,
  call: CallRequest,
  unsaved?: Account,
): Promise<AdmissionPreview> {
  const { levels, hold } = entryOf(call);
  const ids = levels.map(({ account_id }) => account_id);
  const { accounts, now } = await database.read((knex) => readCounters(knex, ids));
  if (unsaved) accounts.set(unsaved.id, unusedCounters(unsaved, now));

  /** Admission counts a call in the counters that it is given, so it gets copies. */
  function decide(asked: AdmissionEntry["levels"], changes?: Partial<Counters>): Admission {
    const copyOf = (id: string): Counters | undefined => {
      const account = accounts.get(id);
      return account && { ...account, ...changes };
    };
    return decideAdmission({ levels: asked, hold }, copyOf, now);
  }

  const admission = decide(levels);
  const limits = levels.flatMap((level) =>
    JUDGED.flatMap((limit): LimitPreview[] => {
      const account = accounts.get(level.account_id);
      if (!account || account[limit] === null) return [];
      const alone = decide([level], { ...UNLIMITED, [limit]: account[limit] });
      const applies = level.binds && (limit !== "max_budget" || hold !== 0n);
      const result = alone.outcome === "refused" ? "failed" : applies ? "passed" : "not_applicable";
      const decides = result === "failed" && isDeepStrictEqual(alone, admission);
      return [
        { level: level.level, limit, result, decides, value: BigInt(account[limit]), ...useOf(account, limit, now) },
      ];
    }),
  );
  return { admission, limits };
}

/** What the rates and the parallel limits alone would answer a call at these levels. */
export async function previewRates(
  database: Pick<Database, "read" | "current">,
  levels: AdmissionLevel[],
): Promise<Admission> {
  await database.current();
  const ids = levels.map(({ account_id }) => account_id);
  const { accounts, now } = await database.read((knex) => readCounters(knex, ids));
  return decideAdmission({ levels, hold: 0n }, (id) => accounts.get(id), now);
}

function useOf(
  account: Counters,
  limit: LimitPreview["limit"],
  now: number,
): Pick<LimitPreview, "used" | "held" | "resets_at"> {
  if (limit === "max_budget") return { used: account.spend, held: account.held, resets_at: account.period_end };
  return { used: BigInt(usedOf(account, limit, now)), held: null, resets_at: resetOf(account, limit, now) };
}

function unusedCounters(account: Account, now: number): PeriodCounters {
  const [version, limits] = [account.version, { ...account.limits, max_budget: budgetAt(account, now) }];
  const period_end = resetAt(limits.budget_duration, now);
  return { ...limits, ...NO_TRAFFIC, version, spend: 0n, held: 0n, period_start: 0, period_end };
}

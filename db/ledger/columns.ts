/** Which columns of `open_calls`, `calls` and the daily tables hold what, for both ledgers and for the reports. */
import { TOKENS } from "../../shared/ledger.js";
import { CALLER_LEVELS, type CallerLevel } from "../../shared/levels.js";

export const PLATFORM_ACCOUNT = "platform";

/** The levels whose id a call records too. Narrowest first, which is the order in which their indexes are preferred. */
export const HOLDERS = ["key", "user", "team", "organization"] as const;
export type Holder = (typeof HOLDERS)[number];

/** Many callers share these levels, so they have rows in `daily_totals`, where a batch's calls mostly fall together. */
const SHARED_LEVELS: readonly CallerLevel[] = ["team", "organization"];
/** The daily totals of these levels are their few lines of `daily_usage`. */
const PERSONAL_LEVELS = CALLER_LEVELS.filter((level) => !SHARED_LEVELS.includes(level));

export const isPersonalLevel = (level: string): boolean => PERSONAL_LEVELS.some((one) => one === level);

export type AccountColumn = `${CallerLevel}_account`;
const columnOf = (level: CallerLevel): AccountColumn => `${level}_account`;

/** Few calls have a level that is missing here, and a call may have several of one, so those share `other_accounts`. */
export const ACCOUNT_COLUMNS = new Map<string, AccountColumn>(CALLER_LEVELS.map((level) => [level, columnOf(level)]));
export const PERSONAL_ACCOUNTS = PERSONAL_LEVELS.map(columnOf);
export const SHARED_ACCOUNTS = SHARED_LEVELS.map(columnOf);
/** A call's `payer` is a digest of these, in an order that stored digests depend on. */
export const PAYER_ACCOUNTS = [...new Set([...HOLDERS, ...CALLER_LEVELS])].map(columnOf);
/** In SQL, all the accounts of a call, with spaces between. */
export const ALL_ACCOUNTS = `concat_ws(' ', ${PAYER_ACCOUNTS.join()}, other_accounts, '${PLATFORM_ACCOUNT}')`;
export const HOLDER_IDS = HOLDERS.map((holder) => `${holder}_id` as const);
export const HOLDER_COLUMNS = [...PAYER_ACCOUNTS, ...HOLDER_IDS];

/** With the day, the model and the provider, these name a line of `daily_usage`. */
export const LINE = ["payer", "model_group", "call_type"] as const;
export const USAGE_KEY = [...LINE, "model", "provider"] as const;
/** A line of `daily_tags` is named by its set of tags too, so that a call is in one line however many it has. */
export const TAGGED_KEY = [...USAGE_KEY, "tag_set"] as const;
export const TAGGED_COLUMNS = [...HOLDER_COLUMNS, "tags"];
/** In a line's `payer`, it comes before the number of a further part of that line. No digest holds it. */
export const PART_MARK = "+";
export const ADMITTED = [
  "id",
  ...LINE,
  ...HOLDER_COLUMNS,
  "other_accounts",
  "end_user",
  "address",
  "tags",
  "tag_set",
] as const;
export const SETTLED = [
  "status",
  "cost",
  ...TOKENS,
  "model",
  "model_id",
  "provider",
  "api_base",
  "first_byte_ms",
] as const;
/** Null in the row of a call that succeeded. */
export const CALL_ERROR = ["provider_status", "error_type", "client_disconnected"] as const;
/** What an open call is charged if its instance dies. */
export const KNOWN = ["known_cost", "prompt_tokens", "completion_tokens"] as const;
export const TOTAL_SUMS = ["cost", "requests"];
/** `stops` are those of the `failures` that their clients stopped. */
export const SUMS = ["cost", "requests", "failures", "stops", ...TOKENS];

import type { Level } from "./levels.js";
import type { RateLimit } from "./limits.js";
import type { Nanos } from "./money.js";

export interface AdmissionLevel {
  level: Level;
  account_id: string;
  /** The account's version when the facts were read. */
  version: number;
  /** False counts the call at this level without applying the level's limits. */
  binds: boolean;
}

/** Whose call it is. An id is `null` for the master key, or where the level is absent. */
export type CallHolders = Record<"key_id" | "user_id" | "team_id" | "organization_id" | "end_user", string | null>;

/** What an open call has used so far, as far as is known. It is charged this if its instance dies. */
export interface KnownCharge extends Pick<Tokens, "prompt_tokens" | "completion_tokens"> {
  cost: Nanos;
}

/** A call that policy has allowed. The ledger adds the platform's level itself. */
export interface CallRequest extends CallHolders {
  /** Made by the gateway. No call is admitted twice. */
  id: string;
  levels: AdmissionLevel[];
  /** The version of the platform's account when the stored models were read. Left out, it is not compared. */
  platform_version?: number;
  /** One more account whose version is compared. The decision rests on its holder, who doesn't pay for the call. */
  confirms?: { id: string; version: number } | undefined;
  /** The likely worst cost. Zero passes a spent budget; `null`, no known price, is refused wherever a budget binds. */
  hold: Nanos | null;
  /** What it costs before it has any output. Left out, that is its hold. */
  known?: KnownCharge | undefined;
  /** LiteLLM's name for the route, such as `acompletion`. */
  call_type: string;
  /** The model as the caller named it. */
  model_group: string;
  address: string | null;
  /** Those of its team, and of its key if that is a service key. */
  tags: string[];
  /** Those of a user's key, who may edit them. The ledger takes only so many sets of them in a day. */
  key_tags: string[];
  /** Those that its caller sent, of which the ledger takes only so many new ones in a day. */
  sent_tags: string[];
}

/** What is left of one rate limit, this call counted. */
export interface Quota {
  level: Level;
  limit: RateLimit;
  value: number;
  remaining: number;
  resets_at: number | null;
}

export type Refusal =
  | { cause: "budget"; level: Level; max_budget: Nanos; spend: Nanos; resets_at: number | null }
  /** Spend is below the budget, and only the holds of open calls stand in the way. */
  | { cause: "holds"; level: Level; max_budget: Nanos; spend: Nanos; held: Nanos; resets_at: number | null }
  | { cause: "no_price"; level: Level }
  | { cause: "rate"; level: Level; limit: RateLimit; value: number; resets_at: number | null };

/** `now` is the database's time. */
export type Admission =
  | { outcome: "admitted"; now: number; quotas: Quota[] }
  | { outcome: "refused"; now: number; refusal: Refusal }
  /** An admin write has touched one of the levels: read the facts again, decide again and ask again. */
  | { outcome: "stale"; account_id?: string };

/** Cached and cache-write tokens are part of `prompt_tokens`, and reasoning tokens of `completion_tokens`. */
export const TOKENS = [
  "prompt_tokens",
  "completion_tokens",
  "cache_read_tokens",
  "cache_write_tokens",
  "reasoning_tokens",
] as const;
export type Tokens = Record<(typeof TOKENS)[number], number>;
export const NO_TOKENS = Object.fromEntries(TOKENS.map((name) => [name, 0])) as Readonly<Tokens>;

/** The tokens that don't count towards a limit on tokens a minute. */
export function unratedTokens(tokens: Tokens, tpmCountsCacheReads: boolean): number {
  return tpmCountsCacheReads ? 0 : Math.min(tokens.cache_read_tokens, tokens.prompt_tokens);
}

/** Why a call failed. It never holds the provider's message, which may quote a prompt. */
export interface CallError {
  /** `null` if the provider sent none. An error within a stream comes after a 200. */
  provider_status: number | null;
  /** The provider's name for the error, or else the gateway's. `null` if nothing went wrong but that the client left. */
  error_type: string | null;
  client_disconnected: boolean;
}

export interface Settlement {
  id: string;
  /** As the call was admitted. */
  levels: AdmissionLevel[];
  status: "success" | "failure";
  cost: Nanos;
  /** The provider reported no usage, so tokens and cost are estimates. */
  estimated: boolean;
  tokens: Tokens;
  /** The deployment that was tried last. */
  model: string | null;
  model_id: string | null;
  provider: string | null;
  api_base: string | null;
  /** Milliseconds from admission to the provider's first byte. */
  first_byte_ms: number | null;
  /** Only of a failure. */
  error?: CallError | undefined;
  /** Ids of state that the call left with the provider, which from now on belongs to `owner_account`. */
  stored?: { owner_account: string; deployment: string; ids: string[] };
}

export interface StoredState {
  id: string;
  owner_account: string;
  /** The deployment whose provider account holds it. */
  deployment: string;
}

/** A level's spend has reached its `soft_budget`. One instance hears of it, once in a period. */
export interface SoftBudgetAlert extends CallHolders {
  level: Level;
  spend: Nanos;
  soft_budget: Nanos;
  max_budget: Nanos | null;
  resets_at: number | null;
}

/** The budget with the least left for a call that has passed its hold, with that call's own cost taken off. */
export interface BudgetLeft {
  level: Level;
  left: Nanos;
}

export interface LedgerStatus {
  /** False while calls can't be recorded. */
  ready: boolean;
  problem: string | null;
}

export interface Ledger {
  /** Rejects with an `unavailable` error unless the outcome is certain. Forward only an admitted call. */
  admit(call: CallRequest): Promise<Admission>;
  /** Resolves on commit, or after 2 s while it goes on retrying. It never rejects, and a repeat changes nothing. */
  settle(settlement: Settlement): Promise<void>;
  /** Notes an open call's progress. It returns at once, and a note may be lost. */
  note(id: string, known: KnownCharge): void;
  /** The same for a call that has passed its hold. It gives nothing if no budget binds, or the database doesn't say in time. */
  noteOverrun(id: string, known: KnownCharge, levels: AdmissionLevel[]): Promise<BudgetLeft | undefined>;
  /** The records of those ids that a settled call created. */
  storedState(ids: string[]): Promise<StoredState[]>;
  /** Finds out by a write that leaves nothing behind. It never rejects. */
  status(): Promise<LedgerStatus>;
  /** Waits for pending settlements, for a bounded time, and gives up the lease. */
  close(): Promise<void>;
}

/** How the ledger names a call of an MCP tool. Its model is `server/tool`. */
export const TOOL_CALL = { callType: "call_mcp_tool", provider: "mcp" };

/** What a settlement says of a call that reached no deployment. */
export const NO_DEPLOYMENT = { model: null, model_id: null, provider: null, api_base: null, first_byte_ms: null };

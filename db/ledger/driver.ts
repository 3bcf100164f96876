import type { Knex } from "knex";
import type {
  Admission,
  CallHolders,
  CallRequest,
  Settlement,
  SoftBudgetAlert,
  StoredState,
  Tokens,
} from "../../shared/ledger.js";
import type { Level } from "../../shared/levels.js";
import type { Nanos } from "../../shared/money.js";
import type { AccountColumn, KNOWN } from "./columns.js";

/** An instance renews its lease at each heartbeat. */
export const LEASE_MS = 30_000;
export const HEARTBEAT_MS = 5_000;
/** When no instance has written for this long, the database was away, and every lease starts afresh. */
export const OUTAGE_MS = LEASE_MS / 2;

/** The longest that a call waits for locks, and that a batch may take. */
export const BATCH_TIMEOUT_MS = 5_000;
/** The longest that one batch waits for a lock on PostgreSQL. Its calls then try again. */
export const LOCK_WAIT_MS = 50;
/** The most admissions, and the most endings, in one batch. */
export const BATCH_SIZE = 250;

/** What admission records of a call, by column. */
export interface AdmittedColumns
  extends
    CallHolders,
    Pick<CallRequest, "id" | "call_type" | "model_group" | "address">,
    Record<AccountColumn, string | null> {
  payer: string;
  /** Those of its customer and of limits for its model, with spaces between. */
  other_accounts: string | null;
  /** As JSON. */
  tags: string | null;
  /** A digest of its tags. Only a call that has one is counted in `daily_tags`. */
  tag_set: string | null;
}

/** One call's amounts are bounded far below 2^53, so numbers hold them exactly. */
export type OpenCallColumns = AdmittedColumns & Record<"hold" | (typeof KNOWN)[number], number>;

/** A call that asks to be admitted, cleaned and bounded. */
export interface AdmissionEntry extends Pick<CallRequest, "confirms"> {
  call: OpenCallColumns;
  hold: Nanos | null;
  /** Ends with the platform's. A version of `null` is not compared. */
  levels: { level: Level; account_id: string; version: number | null; binds: boolean }[];
}

/** What its end adds to a call's row, by column. */
export interface SettledColumns extends Omit<Settlement, "id" | "levels" | "tokens" | "stored">, Tokens {
  abandoned: boolean;
}

export interface CallEnding {
  id: string;
  /** The accounts that count the call, with the platform's. */
  levels: { account_id: string }[];
  /** `null` voids the call, as if it had never been admitted. */
  outcome: SettledColumns | null;
  /** So many of its tokens don't count towards `tpm_limit`. */
  unrated_tokens?: number;
  stored: StoredState[];
}

/** The accounts whose locks a batch waits for. It waits for no others. */
export interface Awaited {
  accounts: string[];
  /** They are likely to come free in time. */
  areInUse: boolean;
}

/** One transaction: the endings, then the entries in order. No id is in a list twice. */
export interface LedgerBatch {
  endings: CallEnding[];
  entries: AdmissionEntry[];
  awaited?: Awaited | undefined;
}

export interface BatchResult {
  /** One for each entry, or none for an entry that was held up. */
  admissions: (Admission | undefined)[];
  alerts: SoftBudgetAlert[];
  /**
   * The calls for which nothing was done, since another transaction holds a row that they need. With each is the
   * account to wait for, or `null` if the row is of another kind.
   */
  heldUp?: Map<string, string | null>;
  /** An awaited account was locked when the batch began. */
  hasWaited?: boolean;
}

/** What a driver needs to know of its instance. */
export interface Instance {
  lease: string;
  /** What the database's clock should say now. */
  expectedTime(): number;
}

/** Where batches are written: one at a time, beside two that await accounts. */
export interface LedgerDriver {
  /** Unless it rejects with `BatchInDoubt`, a batch that failed has changed nothing. */
  apply(batch: LedgerBatch): Promise<BatchResult>;
  /** Brings the tables up to date with every batch so far. Only SQLite's can be behind. */
  flush?: () => Promise<void>;
  /** The batches' own connection, for single statements that change no account on SQLite and wait for no row. */
  knex: Knex;
  close(): Promise<void>;
}

/** The batch was sent, and may have been committed, or may yet be, but not after a batch that voids a call. */
export class BatchInDoubt extends Error {}

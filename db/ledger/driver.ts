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
import type { AccountColumn } from "./columns.js";

/** Every batch renews its instance's lease, and an idle instance sends an empty batch at each heartbeat. */
export const LEASE_MS = 30_000;
export const HEARTBEAT_MS = 5_000;
/** When no instance has written for this long, the database was away, and every lease starts afresh. */
export const OUTAGE_MS = LEASE_MS / 2;

/** The longest that a batch waits for locks. */
export const BATCH_TIMEOUT_MS = 5_000;
/** The most admissions, endings or abandoned calls in one batch. */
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
}

/** A call that asks to be admitted, cleaned and bounded. */
export interface AdmissionEntry extends Pick<CallRequest, "confirms"> {
  call: AdmittedColumns;
  hold: Nanos | null;
  /** Ends with the platform's. A version of `null` is not compared. */
  levels: { level: Level; account_id: string; version: number | null; binds: boolean }[];
}

/** What its end adds to a call's row, by column. */
export interface SettledColumns extends Omit<Settlement, "id" | "tokens" | "stored">, Tokens {
  abandoned: boolean;
}

export interface CallEnding {
  id: string;
  /** `null` voids the call, as if it had never been admitted. */
  outcome: SettledColumns | null;
  stored: StoredState[];
}

/** One transaction: the endings, then the calls of lapsed leases, then the entries in order. No id is in a list twice. */
export interface LedgerBatch {
  lease: string;
  /** Grows with every batch of the lease. A batch that arrives after a later one is refused, so a void is final. */
  turn: number;
  /** Zero gives the lease up. */
  leaseMs: number;
  endings: CallEnding[];
  entries: AdmissionEntry[];
}

export interface BatchResult {
  /** One for each entry. */
  admissions: Admission[];
  alerts: SoftBudgetAlert[];
  /** How many calls of lapsed leases were charged their holds. */
  abandoned: number;
}

/** Where batches are written, one at a time. */
export interface LedgerDriver {
  /** Unless it rejects with `BatchInDoubt`, a batch that failed has changed nothing. */
  apply(batch: LedgerBatch): Promise<BatchResult>;
  close(): Promise<void>;
}

/** The batch was sent, and may have been committed, or may yet be. */
export class BatchInDoubt extends Error {}

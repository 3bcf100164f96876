import type { Admission } from "../../shared/ledger.js";
import { BATCH_SIZE, type AdmissionEntry, type CallEnding } from "./driver.js";

export interface PendingAdmission {
  entry: AdmissionEntry;
  /** When it was first held up by a lock, by `performance.now()`. */
  heldUpAt: number | undefined;
  resolve: (admission: Admission) => void;
  reject: (error: Error) => void;
}

export interface PendingEnding {
  ending: CallEnding;
  committed: () => void;
}

export interface Work {
  owed: PendingEnding[];
  waiting: PendingAdmission[];
}

/** Calls that go into batches together, in the order of their coming. */
export class Lane implements Work {
  owed: PendingEnding[] = [];
  waiting: PendingAdmission[] = [];

  get size(): number {
    return this.owed.length + this.waiting.length;
  }

  /** Takes a batch from the head. Endings go first, since they free holds. */
  take(): Work {
    const ids = new Set<string>();
    // A second ending of a call starts the next batch, where it meets the first one's row.
    for (const { ending } of this.owed) {
      if (ids.size === BATCH_SIZE || ids.has(ending.id)) break;
      ids.add(ending.id);
    }
    const owed = this.owed.splice(0, ids.size);
    return { owed, waiting: this.owed.length > 0 ? [] : this.waiting.splice(0, BATCH_SIZE) };
  }

  add({ owed, waiting }: Work): void {
    this.owed.push(...owed);
    this.waiting.push(...waiting);
  }

  putBack({ owed, waiting }: Work): void {
    this.owed.unshift(...owed);
    this.waiting.unshift(...waiting);
  }

  /** Takes out the admissions that have been held up since before that time. */
  takeOverdue(before: number): PendingAdmission[] {
    const isOverdue = ({ heldUpAt }: PendingAdmission): boolean => heldUpAt !== undefined && heldUpAt < before;
    const overdue = this.waiting.filter(isOverdue);
    if (overdue.length > 0) this.waiting = this.waiting.filter((one) => !isOverdue(one));
    return overdue;
  }
}

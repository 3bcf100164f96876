/**
 * The calls that this instance has yet to end. After a failover or a restore the database may have lost a call's ending,
 * and would keep its hold for as long as the instance renews its lease.
 */
import { BatchInDoubt, type BatchResult, type LedgerBatch } from "./driver.js";

export class OwnCalls {
  readonly #ids = new Set<string>();

  has(id: string): boolean {
    return this.#ids.has(id);
  }

  /** Before the batch is sent, since its rows can be seen before its answer comes. */
  expect({ entries }: LedgerBatch): void {
    for (const { call } of entries) this.#ids.add(call.id);
  }

  applied({ endings, entries }: LedgerBatch, { admissions, heldUp }: BatchResult): void {
    for (const { id } of endings) if (!heldUp?.has(id)) this.#ids.delete(id);
    for (const [index, { call }] of entries.entries()) {
      if (admissions[index]?.outcome !== "admitted") this.#ids.delete(call.id);
    }
  }

  /** The calls of a batch in doubt stay until they are voided. */
  failed({ entries }: LedgerBatch, error: unknown): void {
    if (!(error instanceof BatchInDoubt)) for (const { call } of entries) this.#ids.delete(call.id);
  }
}

import { LRUCache } from "lru-cache";
import { steadyNow } from "../../shared/clock.js";
import type { Log } from "../../shared/log.js";
import type { Database } from "../database.js";
import { causeOf } from "../failures.js";

/** A review asks whether a key is in use at all, so a busy one need not cause a write for each request. */
const NOTED_EVERY_MS = 3_600_000;
const STORED_AFTER_MS = 10_000;
const REMEMBERED_KEYS = 20_000;
/** Knex writes a SQLite insert as a compound select, of which SQLite allows 500 parts. */
const ROWS_AT_ONCE = 250;

/** Notes when keys make requests that are no calls, which the ledger knows nothing of. No request waits for it. */
export class KeyUses {
  readonly #noted = new LRUCache<string, true>({
    maxSize: REMEMBERED_KEYS,
    sizeCalculation: () => 1,
    ttl: NOTED_EVERY_MS,
  });
  readonly #unstored = new Map<string, number>();
  #timer: NodeJS.Timeout | undefined;
  #storing = Promise.resolve();

  constructor(
    private readonly database: Database,
    private readonly log: Log,
  ) {}

  note(account: string): void {
    if (this.#noted.has(account)) return;
    this.#noted.set(account, true);
    this.#unstored.set(account, steadyNow());
    this.#timer ??= setTimeout(() => void this.flush(), STORED_AFTER_MS).unref();
  }

  /** A use that the database doesn't have yet. */
  unstored(account: string): number | undefined {
    return this.#unstored.get(account);
  }

  /** Never rejects. What could not be stored goes with the next flush. */
  flush(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return (this.#storing = this.#storing
      .then(() => this.#store())
      .catch((error: unknown) =>
        this.log.warn({ cause: causeOf(error) }, "The last uses of keys could not be stored."),
      ));
  }

  async #store(): Promise<void> {
    // In one order, so that two instances can't deadlock.
    const uses = [...this.#unstored].sort(([a], [b]) => (a < b ? -1 : 1));
    for (let start = 0; start < uses.length; start += ROWS_AT_ONCE) {
      const rows = uses.slice(start, start + ROWS_AT_ONCE).map(([account_id, at]) => ({ account_id, at }));
      await this.database.write((knex) =>
        knex("key_uses").insert(rows).onConflict("account_id").merge().whereRaw("excluded.at > key_uses.at"),
      );
      for (const { account_id, at } of rows)
        if (this.#unstored.get(account_id) === at) this.#unstored.delete(account_id);
    }
  }
}

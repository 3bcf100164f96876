import type { Knex } from "knex";
import type { Activation } from "../../shared/activation.js";
import { steadyNow } from "../../shared/clock.js";
import type { Log } from "../../shared/log.js";
import type { Database } from "../database.js";
import { causeOf } from "../failures.js";
import { lastRecorded, recordChanges, recordsOf, type OwnChange } from "./own-records.js";

const OBJECT_ID = "policy";
const RETRY_MS = 1_000;
/**
 * Replicas of a remote PDP that differ take turns with every request. A bundle that comes back more often than this
 * within a window is recorded only if it is in use when the window ends.
 */
const FLAPPING = { activations: 3, windowMs: 60_000 };

type TimedActivation = Activation & { activated_at: number };

/** Where a bundle came from is no part of this, since instances may find the same one in different places. */
function identityOf({ revision, sha256 }: Partial<Activation>): string {
  return JSON.stringify([revision, sha256]);
}

/** Keeps each activation until it is in the audit log. The first comes before there is a database. */
export class ActivationRecorder {
  readonly #waiting: TimedActivation[] = [];
  readonly #timesInWindow = new Map<string, number>();
  #heldBack: TimedActivation | undefined;
  #database: Database | undefined;
  #storing = Promise.resolve();
  #window: NodeJS.Timeout | undefined;
  #retry: NodeJS.Timeout | undefined;

  constructor(private readonly log: Log) {}

  add(activation: Activation): void {
    const [identity, timed] = [identityOf(activation), { ...activation, activated_at: steadyNow() }];
    const times = (this.#timesInWindow.get(identity) ?? 0) + 1;
    this.#timesInWindow.set(identity, times);
    this.#window ??= setTimeout(() => void this.#endWindow(), FLAPPING.windowMs).unref();
    this.#heldBack = times > FLAPPING.activations ? timed : undefined;
    if (this.#heldBack) return;
    this.#waiting.push(timed);
    void this.#flush();
  }

  /** Resolves after the first attempt to store what has come so far. */
  open(database: Database): Promise<void> {
    this.#database = database;
    return this.#flush();
  }

  async close(): Promise<void> {
    await this.#endWindow();
    this.#database = undefined;
    clearTimeout(this.#retry);
    for (const lost of this.#waiting) this.log.error(lost, "This activation of a bundle could not be audited.");
  }

  #endWindow(): Promise<void> {
    clearTimeout(this.#window);
    if (this.#heldBack) this.#waiting.push(this.#heldBack);
    this.#window = this.#heldBack = undefined;
    this.#timesInWindow.clear();
    return this.#flush();
  }

  #flush(): Promise<void> {
    return (this.#storing = this.#storing.then(() => this.#store()));
  }

  async #store(): Promise<void> {
    const batch = [...this.#waiting];
    if (!this.#database || batch.length === 0) return;
    try {
      await recordChanges(this.#database, (knex) => unrecorded(knex, batch));
      this.#waiting.splice(0, batch.length);
    } catch (error) {
      this.log.debug({ cause: causeOf(error) }, "The activation of a bundle waits for the database.");
      clearTimeout(this.#retry);
      this.#retry = setTimeout(() => void this.#flush(), RETRY_MS).unref();
    }
  }
}

/**
 * Instances take on the same bundles, and after an outage each has the same ones waiting. So a bundle that has been
 * replaced in the meantime is left out if another instance has recorded it since.
 */
async function unrecorded(knex: Knex, batch: TimedActivation[]): Promise<OwnChange[]> {
  const since = Math.min(...batch.map(({ activated_at }) => activated_at));
  const newer = await recordsOf(knex, "policy", [OBJECT_ID]).where("at", ">=", since).pluck<string[]>("after_value");
  const known = new Set(newer.map((value) => identityOf(JSON.parse(value) as Activation)));
  let before: Partial<Activation> | undefined = (await lastRecorded(knex, "policy", [OBJECT_ID])).get(OBJECT_ID);
  const changes: OwnChange[] = [];
  for (const after of batch) {
    const isKnown = after !== batch.at(-1) && known.has(identityOf(after));
    if (isKnown || (before && identityOf(before) === identityOf(after))) continue;
    changes.push({ kind: "policy", object_id: OBJECT_ID, before, after });
    before = after;
  }
  return changes;
}

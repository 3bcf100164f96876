/**
 * Joins the queued records into the chain. Every instance does so, with no lock and no transaction: of two that add the
 * same link, the unique keys let one succeed.
 */
import { setTimeout as sleep } from "node:timers/promises";
import type { Knex } from "knex";
import type { Log } from "../../shared/log.js";
import { oneOf } from "../bulk.js";
import type { Database } from "../database.js";
import { causeOf, isConstraintViolation } from "../failures.js";
import { connect, retryWhileBusy } from "../pool.js";
import type { Integer } from "../row-codec.js";
import { EMPTY_HEAD, hashOf, type Link, type QueuedRecord, type StoredRecord } from "./link.js";

const POLL_MS = 500;
/** Small, with a pause after each, so that a backlog holds up neither the event loop nor SQLite's other writers. */
const BATCH = { records: 200, bytes: 500_000 };
const PAUSE_MS = 5;
/** Closing waits for a query that is under way. */
const TIMEOUT_MS = 5_000;

interface WaitingRecord extends QueuedRecord {
  bytes: Integer | null;
  /** Set if it has been chained, and only not yet taken off the queue. */
  link: Integer | null;
}

export function startChaining(database: Database, log: Log): { close(): Promise<void> } {
  const options = { name: "audit chain", size: 1, access: "fast", statementTimeoutMs: TIMEOUT_MS } as const;
  const knex = connect(database.location, options);
  const stop = new AbortController();
  let isFailing = false;

  async function catchUp(): Promise<void> {
    let head: Link | undefined;
    try {
      await database.ready();
      for (let hasMore = true; hasMore;) {
        const batch = await retryWhileBusy(() => chainBatch(knex), TIMEOUT_MS);
        head = batch.head ?? head;
        hasMore = batch.hasMore && !stop.signal.aborted;
        if (hasMore) await sleep(PAUSE_MS);
      }
      isFailing = false;
    } catch (error) {
      // Another instance was quicker, and goes on with the rest.
      if (isConstraintViolation(error)) return;
      if (!isFailing) log.warn({ cause: causeOf(error) }, "Audit records can't be chained for now.");
      isFailing = true;
    } finally {
      if (head) log.info({ head: head.hash, records: head.link }, "The audit chain has a new head.");
    }
  }

  /** The stop ends the pause early, so that what was written last is chained too. */
  async function run(): Promise<void> {
    while (!stop.signal.aborted) {
      await sleep(POLL_MS, undefined, { signal: stop.signal, ref: false }).catch(() => undefined);
      if (!(stop.signal.aborted && isFailing)) await catchUp();
    }
  }

  const running = run();
  return {
    async close() {
      stop.abort();
      await running;
      await knex.destroy();
    },
  };
}

async function chainBatch(knex: Knex): Promise<{ head: Link | undefined; hasMore: boolean }> {
  const waiting = await nextWaiting(knex);
  let bytes = 0;
  const batch = waiting.filter((one, index) => (bytes += Number(one.bytes)) <= BATCH.bytes || index === 0);
  const last = batch.at(-1);
  if (!last) return { head: undefined, hasMore: false };

  const unchained = batch.filter(({ link }) => link === null);
  const links = await linksFor(knex, unchained);
  if (links.length > 0) await knex("audit_chain").insert(links);
  await knex("audit_queue")
    .where("position", "<=", String(last.position))
    .where(oneOf(knex, "record_id", idsOf(batch)))
    .delete();
  return { head: links.at(-1), hasMore: batch.length < waiting.length || batch.length === BATCH.records };
}

function nextWaiting(knex: Knex): Promise<WaitingRecord[]> {
  const bytes = "coalesce(octet_length(before_value), 0) + coalesce(octet_length(after_value), 0)";
  return knex({ q: "audit_queue" })
    .select<WaitingRecord[]>(
      "q.*",
      knex.raw(`(select ${bytes} from audit where id = q.record_id) as bytes`),
      knex.raw("(select link from audit_chain c where c.position = q.position and c.record_id = q.record_id) as link"),
    )
    .orderBy("q.position")
    .limit(BATCH.records);
}

/** A record that is already gone gets a link too, so that its removal shows. */
async function linksFor(knex: Knex, queued: QueuedRecord[]): Promise<Link[]> {
  const rows = await knex<StoredRecord>("audit").where(oneOf(knex, "id", idsOf(queued)));
  const records = new Map(rows.map((row) => [row.id, row]));
  const head = await knex<Link>("audit_chain").orderBy("link", "desc").first();
  let hash = head?.hash ?? EMPTY_HEAD;
  return queued.map((one, index) => {
    hash = hashOf(hash, one, records.get(one.record_id));
    const { position, record_id, stored_at } = one;
    return { link: Number(head?.link ?? 0) + index + 1, position, record_id, stored_at, hash };
  });
}

function idsOf(queued: QueuedRecord[]): string[] {
  return queued.map(({ record_id }) => record_id);
}

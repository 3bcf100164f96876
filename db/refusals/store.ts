/** Stores refusals within each tenant's daily cap. What is past the cap is counted in rows that sum up the day. */
import { hash } from "node:crypto";
import type { Knex } from "knex";
import { DAY_MS } from "../../shared/period.js";
import { oneOf } from "../bulk.js";
import { encodeRow, type Integer } from "../row-codec.js";
import { codesText, credentialOf, likenessOf, type RefusalRow } from "./row.js";

export interface RefusalBatch {
  /** An instance numbers its batches, so that one whose commit went unheard can be sent again. */
  writer: string;
  number: number;
  at: number;
  rows: RefusalRow[];
}

/**
 * A credential gets a new row while its tenant has this many times its rows left. So a noisy one stops at a fifth of
 * the cap, the next at a fifth of the rest, and a quiet one still finds room.
 */
const HEADROOM = 4;

/** A summary describes the latest of its refusals, so that a flood which goes on stays at the top of the list. */
const OF_LATEST = ["request_id", "at", "route", "reasons", "key_id", "model", "revision"];

export async function storeRefusals(trx: Knex.Transaction, batch: RefusalBatch, cap: number): Promise<void> {
  if (!(await isNew(trx, batch))) return;
  const counters = await lockCounters(trx, batch.rows);
  const stored = new Map<string, RefusalRow>();
  const left = (row: RefusalRow): number => cap - counters.of(tenantOf(row));
  const add = (id: string, row: RefusalRow): void => {
    stored.set(id, row);
    for (const counter of [tenantOf(row), shareOf(row)]) counters.increment(counter);
  };

  const over: RefusalRow[] = [];
  for (const row of batch.rows) {
    if (counters.of(shareOf(row)) * HEADROOM < left(row)) add(row.request_id, row);
    else over.push(row);
  }
  const summaries = await storedSummaries(trx, over);
  for (const refused of over) {
    const own = summaryId(refused);
    const hasOwn = summaries.has(own) || stored.has(own);
    if (!hasOwn && left(refused) > 0) add(own, refused);
    else {
      const row = hasOwn ? refused : ofTenantAlone(refused);
      const id = summaryId(row);
      stored.set(id, { ...row, count: row.count + (stored.get(id)?.count ?? 0) });
    }
  }

  const encoded = [...stored].map(([id, row]) =>
    encodeRow({ ...row, id, codes: codesText(row.reasons.map(({ code }) => code)) }),
  );
  const latest = Object.fromEntries(OF_LATEST.map((column) => [column, trx.ref(`excluded.${column}`)]));
  await trx("refusals")
    .insert(encoded)
    .onConflict("id")
    .merge({ ...latest, count: trx.raw("refusals.count + excluded.count") });
  await counters.save();
}

async function isNew(trx: Knex, { writer, number, at }: RefusalBatch): Promise<boolean> {
  const advanced = await trx("refusal_counters")
    .insert({ ...counterFor(at, "writer", writer), value: number })
    .onConflict("id")
    .merge(["value"])
    .where("refusal_counters.value", "<", number)
    .returning<unknown[]>("id");
  return advanced.length > 0;
}

interface Counter {
  id: string;
  day: number;
}

function counterFor(at: number, ...names: string[]): Counter {
  const day = at - (at % DAY_MS);
  return { id: [day, ...names].join(" "), day };
}

/** The organization that pays, else the team, else the user. The master key and keys with none of these share one. */
const TENANTS = ["organization", "team", "user"] as const;

function tenantOf(row: RefusalRow): Counter {
  return counterFor(row.at, "tenant", row.organization_account ?? row.team_account ?? row.user_account ?? "platform");
}

function shareOf(row: RefusalRow): Counter {
  const { id, day } = tenantOf(row);
  return { id: `${id} ${credentialOf(row)}`, day };
}

function ofTenantAlone(row: RefusalRow): RefusalRow {
  const bare = { ...row, key_account: null, key_id: null };
  const tenant = TENANTS.find((holder) => row[`${holder}_account`] !== null);
  for (const holder of TENANTS) if (holder !== tenant) bare[`${holder}_account`] = bare[`${holder}_id`] = null;
  return bare;
}

function summaryId(row: RefusalRow): string {
  return hash("sha256", counterFor(row.at, likenessOf(row)).id, "base64url");
}

async function storedSummaries(trx: Knex, rows: RefusalRow[]): Promise<Set<string>> {
  if (rows.length === 0) return new Set();
  return new Set(
    await trx("refusals")
      .where(oneOf(trx, "id", rows.map(summaryId)))
      .pluck<string[]>("id"),
  );
}

interface Counters {
  of(counter: Counter): number;
  increment(counter: Counter): void;
  save(): Promise<void>;
}

/** Instances take turns at a tenant by these locks, which all take in one order. So the cap holds on any number of them. */
async function lockCounters(trx: Knex, rows: RefusalRow[]): Promise<Counters> {
  const wanted = new Map(rows.flatMap((row) => [tenantOf(row), shareOf(row)]).map((one) => [one.id, one]));
  const counters = [...wanted.values()].sort((a, b) => (a.id < b.id ? -1 : 1));
  const values = new Map<string, number>();
  const of = ({ id }: Counter): number => values.get(id) ?? 0;
  const upsert = (merged: keyof Counter | "value"): Knex.QueryBuilder =>
    trx("refusal_counters")
      .insert(counters.map((counter) => ({ ...counter, value: of(counter) })))
      .onConflict("id")
      .merge([merged]);
  for (const { id, value } of await upsert("day").returning<{ id: string; value: Integer }[]>(["id", "value"])) {
    values.set(id, Number(value));
  }
  return {
    of,
    increment: (counter) => void values.set(counter.id, of(counter) + 1),
    save: async () => void (await upsert("value")),
  };
}

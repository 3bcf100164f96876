/**
 * Runs a script on PostgreSQL. The steps are first uploaded into settings of the transaction, which locks nothing. Then
 * one message runs and commits them. It is a simple query, which the server begins only once it has all of it, and ends
 * without hearing from the client again.
 */
import type { Knex } from "knex";
import type { Client, QueryResult } from "pg";
import { paced } from "../../shared/scheduler.js";
import { JsonRows, type Outcome, type Script, type Step, type Steps } from "./steps.js";

/** A part is encoded without a pause, and an upload copied without one. */
const PART_CHARACTERS = 250_000;
const UPLOAD_BYTES = 16 * 2 ** 20;

/** Each statement must see what was committed while an earlier one waited. Compiling one takes longer than running it. */
const BEGIN = "begin isolation level read committed; set local jit = off";

/** A script gets the time limit of one statement for each so many parts. */
const PARTS_PER_LIMIT = 20;
const longerLimit = (parts: number): string => `
select set_config('statement_timeout', (setting::int * ${Math.ceil(parts / PARTS_PER_LIMIT)})::text, true)
from pg_settings where name = 'statement_timeout';`;

/**
 * A long run gives a sign of life now and then, or the pool would take its connection for dead. The handlers roll every
 * step back, and so free its locks. Raising an error anew drops its context, in which the server would log values.
 */
const runAndCommit = (parts: number): string => `
do $$
declare
  step jsonb;
  found_rows bigint;
  skipped int := 0;
  outcome text := 'stored';
  last_sign timestamptz := clock_timestamp();
begin
  begin
    for part in 1 .. ${parts} loop
      if clock_timestamp() > last_sign + interval '5 s' then
        raise info 'The script is at its part %.', part;
        last_sign := clock_timestamp();
      end if;
      for step in select jsonb_array_elements(current_setting('regogate.part_' || part)::jsonb) loop
        skipped := skipped - 1;
        continue when skipped >= 0;
        if step ? 'lockWaitMs' then perform set_config('lock_timeout', step ->> 'lockWaitMs', true); end if;
        execute format(step ->> 'sql', variadic array(select jsonb_array_elements_text(step -> 'values')))
        using step -> 'rows';
        get diagnostics found_rows = row_count;
        continue when found_rows > 0;
        if jsonb_typeof(step -> 'ifNone') = 'string' then raise no_data_found; end if;
        skipped := coalesce((step ->> 'ifNone')::int, 0);
      end loop;
    end loop;
  exception
    when no_data_found then outcome := step ->> 'ifNone';
    when unique_violation or foreign_key_violation then outcome := 'outdated';
    when lock_not_available or deadlock_detected then outcome := coalesce(step ->> 'ifLocked', 'rows_locked');
    when others or query_canceled then raise using errcode = sqlstate, message = sqlerrm;
  end;
  perform set_config('regogate.outcome', outcome, true);
end $$;
select current_setting('regogate.outcome') as outcome;
commit`;

export async function runOnPostgres(knex: Knex, { steps, beforeCommit }: Script): Promise<Outcome> {
  const pool = knex.client as Knex.Client;
  const connection = (await pool.acquireConnection()) as Client;
  try {
    await connection.query(BEGIN);
    const parts = await upload(connection, steps());
    beforeCommit?.();
    const results: unknown = await connection.query(
      (parts > PARTS_PER_LIMIT ? longerLimit(parts) : "") + runAndCommit(parts),
    );
    const outcome = (results as QueryResult<{ outcome: Outcome }>[]).at(-2)?.rows[0]?.outcome;
    if (!outcome) throw new Error("The script gave no outcome.");
    return outcome;
  } catch (error) {
    // This ends the transaction too, also where a rollback would never be answered.
    await connection.end();
    throw error;
  } finally {
    await pool.releaseConnection(connection);
  }
}

/** Gives the number of parts. */
async function upload(connection: Client, steps: Steps): Promise<number> {
  let [sent, bytes] = [0, 0];
  const waiting: Buffer[] = [];
  async function send(): Promise<void> {
    // A setting's value is not asked back, since that would fill the connection.
    const settings = waiting.map((_, index) => `set_config('regogate.part_${++sent}', $${index + 1}, true) is null`);
    bytes = 0;
    if (settings.length > 0) await connection.query(`select ${settings.join()}`, waiting.splice(0));
  }
  for await (const part of paced(partsOf(steps))) {
    waiting.push(part);
    if ((bytes += part.length) >= UPLOAD_BYTES) await send();
  }
  await send();
  return sent;
}

function* partsOf(steps: Steps): Generator<Buffer> {
  let text = "";
  for (const step of steps) {
    text += `${text ? "," : "["}${encode(step)}`;
    if (text.length < PART_CHARACTERS) continue;
    yield Buffer.from(`${text}]`);
    text = "";
  }
  if (text) yield Buffer.from(`${text}]`);
}

/** The server quotes each value with `%L`, which leaves its type open as a bound value's is. */
function encode({ sql, values, ...conditions }: Step): string {
  let index = 0;
  const template = sql.replace(/[%?]/g, (mark) => {
    if (mark === "%") return "%%";
    return values[index++] instanceof JsonRows ? "$1" : "%L";
  });
  const texts = values.filter((value) => !(value instanceof JsonRows)).map(asText);
  const rows = values.find((value) => value instanceof JsonRows);
  return `{"rows":${rows?.text ?? null},${JSON.stringify({ sql: template, values: texts, ...conditions }).slice(1)}`;
}

function asText(value: unknown): string | null {
  if (value === null) return null;
  const quoted = (item: string): string => `"${item.replace(/["\\]/g, "\\$&")}"`;
  const text = Array.isArray(value) ? `{${value.map(quoted).join()}}` : (value as string | number | bigint).toString();
  return text.toWellFormed();
}

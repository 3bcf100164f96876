/** The SQL that ends calls. Each step is one statement for the whole batch. */
import { TOKENS } from "../../../shared/ledger.js";
import { DAY_MS } from "../../../shared/period.js";
import {
  ADMITTED,
  CALL_ERROR,
  HOLDER_COLUMNS,
  HOLDER_IDS,
  LINE,
  PAYER_ACCOUNTS,
  PLATFORM_ACCOUNT,
  SETTLED,
  SHARED_ACCOUNTS,
  SUMS,
} from "../columns.js";

const OUTCOME = [...SETTLED, ...CALL_ERROR, "estimated", "abandoned"];
const DAY = `admitted_at / ${DAY_MS} * ${DAY_MS}`;

const from = (row: string, columns: readonly string[]): string => columns.map((column) => `${row}.${column}`).join();

/** With the platform's, and those of the call's customer and model. */
const accountsOf = (row: string, columns: string[]): string =>
  `array_remove(array[${from(row, columns)}, '${PLATFORM_ACCOUNT}'], null) || coalesce(string_to_array(${row}.other_accounts, ' '), '{}')`;

/** What the end of one call does to the counters of each of its accounts. */
const CHANGE = `
create type ledger_change_VERSION as (
  accounts text[], admitted_at bigint, call_id text,
  spend bigint, held bigint, open_calls bigint, requests bigint, tokens bigint
)`;

/**
 * Adds calls to the daily tables, or with a sign of -1 takes them out. The signature names no table, so that a version
 * which is left over keeps no restore from dropping that table.
 */
const TOTAL = `
create function ledger_total_VERSION(ended anyarray, sign bigint) returns void language plpgsql as $$
begin
  insert into daily_totals as t (account_id, day, cost, requests)
  select account, ${DAY}, sign * sum(c.cost), sign * count(*)
  from unnest(ended) c, unnest(${accountsOf("c", SHARED_ACCOUNTS)}) account
  group by 1, 2
  on conflict (account_id, day) do update set cost = t.cost + excluded.cost, requests = t.requests + excluded.requests;

  insert into daily_usage as t (day, ${LINE.join()}, model, provider, ${HOLDER_COLUMNS.join()}, ${SUMS.join()})
  select ${DAY}, ${LINE.join()}, coalesce(model, ''), coalesce(provider, ''),
    ${HOLDER_COLUMNS.map((column) => `min(${column})`).join()},
    sign * sum(cost), sign * count(*), sign * count(*) filter (where status = 'failure'),
    ${TOKENS.map((column) => `sign * sum(${column})`).join(", ")}
  from unnest(ended)
  group by 1, 2, 3, 4, 5, 6
  on conflict (day, ${LINE.join()}, model, provider)
  do update set ${SUMS.map((column) => `${column} = t.${column} + excluded.${column}`).join(", ")};
end $$`;

/**
 * Ends the calls that are open or abandoned, and ignores the rest. An ending without a status voids its call. It
 * touches no account, and returns what is to be done to them once they are locked.
 */
const END = `
create function ledger_end_VERSION(endings json, moment bigint) returns ledger_change_VERSION[] language plpgsql as $$
declare
  outcomes calls[] := array(select e from json_populate_recordset(null::calls, endings) e);
  ids text[] := array(select id from unnest(outcomes));
  closed open_calls[];
  undone calls[];
  ended calls[];
begin
  with gone as (delete from open_calls o where o.id = any(ids) returning o)
  select coalesce(array_agg(o), '{}') into closed from gone;

  if cardinality(closed) < cardinality(ids) then
    with gone as (delete from calls c where c.id = any(ids) and c.abandoned returning c)
    select array_agg(c) into undone from gone;
    perform ledger_total_VERSION(undone, -1);
    -- These have no lease and no hold: both were given up when they were abandoned.
    closed := closed || array(select json_populate_record(null::open_calls, to_json(c)) from unnest(undone) c);
  end if;

  with added as (
    insert into calls as c (admitted_at, ended_at, ${ADMITTED.join()}, ${OUTCOME.join()})
    select o.admitted_at, moment, ${from("o", ADMITTED)}, ${from("e", OUTCOME)}
    from unnest(closed) o join unnest(outcomes) e on e.id = o.id
    where e.status is not null
    returning c
  ) select array_agg(c) into ended from added;
  perform ledger_total_VERSION(ended, 1);

  return array(
    select (
      ${accountsOf("o", PAYER_ACCOUNTS)}, o.admitted_at, c.id,
      coalesce(c.cost, 0) - coalesce(u.cost, 0), -coalesce(o.hold, 0), -(o.lease is not null)::int,
      -(c.id is null)::int, coalesce(c.prompt_tokens + c.completion_tokens, 0)
    )::ledger_change_VERSION
    from unnest(closed) o left join unnest(ended) c on c.id = o.id left join unnest(undone) u on u.id = o.id
  );
end $$`;

/** Applies changes to locked accounts, and returns the alerts that have fallen due. */
const POST = `
create function ledger_post_VERSION(changes ledger_change_VERSION[]) returns json language plpgsql as $$
declare
  due text[];
  alerts json;
begin
  with moved as (
    select a.id,
      coalesce(sum(c.spend) filter (where c.admitted_at >= a.period_start), 0) as spend,
      coalesce(sum(c.held) filter (where c.admitted_at >= a.period_start), 0) as held,
      coalesce(sum(c.requests) filter (where c.admitted_at >= a.window_start), 0) as requests,
      coalesce(sum(c.tokens) filter (where c.admitted_at >= a.window_start), 0) as tokens,
      sum(c.open_calls) as open_calls
    from unnest(changes) c, unnest(c.accounts) account, accounts a
    where a.id = account
    group by a.id
  ), posted as (
    update accounts a set
      spend = greatest(0, a.spend + m.spend), held = greatest(0, a.held + m.held),
      open_calls = greatest(0, a.open_calls + m.open_calls),
      window_requests = greatest(0, a.window_requests + m.requests), window_tokens = a.window_tokens + m.tokens
    from moved m where a.id = m.id
    returning a.id, m.spend > 0 and a.spend >= a.soft_budget and a.alerted_budget is distinct from a.soft_budget as is_due
  ) select array_agg(id) into due from posted where is_due;
  if due is null then return '[]'; end if;

  with alerted as (update accounts set alerted_budget = soft_budget where id = any(due) returning *)
  select json_agg(json_build_object(
    'level', a.level, ${HOLDER_IDS.map((column) => `'${column}', c.${column}`).join()}, 'end_user', c.end_user,
    'spend', a.spend::text, 'soft_budget', a.soft_budget::text, 'max_budget', a.max_budget::text, 'resets_at', a.period_end
  )) into alerts
  from alerted a, calls c
  where c.id = (select max(call_id) from unnest(changes) where a.id = any(accounts));
  return coalesce(alerts, '[]');
end $$`;

export const SETTLEMENT = [CHANGE, TOTAL, END, POST];

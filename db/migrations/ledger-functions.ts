/**
 * A batch on PostgreSQL is one call of `ledger_apply`, so that no lock spans a round trip. It takes the same steps as
 * `db/ledger/sqlite.ts`. Each step is one statement for the whole batch, and each counter is written at most twice.
 */

/** Must agree with `periodAt`. */
const PERIOD = `
create function ledger_period(duration text, moment bigint, out starts bigint, out ends bigint)
language plpgsql immutable as $$
declare
  month timestamp := date_trunc('month', timestamp 'epoch' + (moment / 1000) * interval '1 second');
  origin bigint := case when duration in ('7d', '1w') then -259200000 else 0 end;
  span bigint := substring(duration from '^[0-9]+')::bigint * case substring(duration from '[a-z]+$')
    when 's' then 1000 when 'm' then 60000 when 'h' then 3600000
    when 'd' then 86400000 when 'w' then 604800000 when 'mo' then 2592000000 end;
begin
  if duration in ('30d', '1mo') then
    starts := extract(epoch from month) * 1000;
    ends := extract(epoch from month + interval '1 month') * 1000;
  else
    starts := origin + (moment - origin) / span * span;
    ends := starts + span;
  end if;
end $$`;

const WALL_CLOCK = `
create function ledger_wall_clock() returns bigint language sql volatile as $$
  select floor(extract(epoch from clock_timestamp()) * 1000)::bigint
$$`;

/** What the end of one call does to the counters of each of its accounts. */
const CHANGE = `
create type ledger_change as (
  accounts text[], admitted_at bigint, call_id text,
  spend bigint, held bigint, open_calls bigint, requests bigint, tokens bigint
)`;

const SHARED_ACCOUNTS = "team_account, organization_account";
const ACCOUNTS = `key_account, user_account, team_member_account, organization_member_account, ${SHARED_ACCOUNTS}`;
const HOLDERS = `${ACCOUNTS}, key_id, user_id, team_id, organization_id`;
const ADMITTED = `payer, ${HOLDERS}, other_accounts, call_type, end_user, address, tags`;
const TOKENS = ["prompt_tokens", "completion_tokens", "cache_read_tokens", "cache_write_tokens", "reasoning_tokens"];
const SETTLED = `status, cost, ${TOKENS.join(", ")}, estimated, abandoned, model, model_id, provider, api_base, first_byte_ms`;
const SUMS = ["cost", "requests", "failures", ...TOKENS];

const from = (row: string, columns: string): string => columns.replaceAll(/\w+/g, `${row}.$&`);

/** With the platform's, and those of the call's customer and model. */
const accountsOf = (row: string, columns: string): string =>
  `array_remove(array[${from(row, columns)}, 'platform'], null) || coalesce(string_to_array(${row}.other_accounts, ' '), '{}')`;

/** Adds calls to the daily tables, or with a sign of -1 takes them out. */
const TOTAL = `
create function ledger_total(ended calls[], sign bigint) returns void language plpgsql as $$
begin
  insert into daily_totals as t (account_id, day, cost, requests)
  select account, c.admitted_at / 86400000 * 86400000, sign * sum(c.cost), sign * count(*)
  from unnest(ended) c, unnest(${accountsOf("c", SHARED_ACCOUNTS)}) account
  group by 1, 2
  on conflict (account_id, day) do update set cost = t.cost + excluded.cost, requests = t.requests + excluded.requests;

  insert into daily_usage as t (day, payer, model_group, call_type, model, provider, ${HOLDERS}, ${SUMS.join(", ")})
  select admitted_at / 86400000 * 86400000, payer, model_group, call_type, coalesce(model, ''), coalesce(provider, ''),
    ${HOLDERS.replaceAll(/\w+/g, "min($&)")},
    sign * sum(cost), sign * count(*), sign * count(*) filter (where status = 'failure'),
    ${TOKENS.map((column) => `sign * sum(${column})`).join(", ")}
  from unnest(ended)
  group by 1, 2, 3, 4, 5, 6
  on conflict (day, payer, model_group, call_type, model, provider)
  do update set ${SUMS.map((column) => `${column} = t.${column} + excluded.${column}`).join(", ")};
end $$`;

/**
 * Ends the calls that are open or abandoned, and ignores the rest. An ending without a status voids its call. It
 * touches no account, and returns what is to be done to them once they are locked.
 */
const END = `
create function ledger_end(endings json, moment bigint) returns ledger_change[] language plpgsql as $$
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
    perform ledger_total(undone, -1);
    -- These have no lease and no hold: both were given up when they were abandoned.
    closed := closed || array(select json_populate_record(null::open_calls, to_json(c)) from unnest(undone) c);
  end if;

  with added as (
    insert into calls as c (id, admitted_at, ended_at, model_group, ${ADMITTED}, ${SETTLED})
    select o.id, o.admitted_at, moment, o.model_group, ${from("o", ADMITTED)}, ${from("e", SETTLED)}
    from unnest(closed) o join unnest(outcomes) e on e.id = o.id
    where e.status is not null
    returning c
  ) select array_agg(c) into ended from added;
  perform ledger_total(ended, 1);

  return array(
    select (
      ${accountsOf("o", ACCOUNTS)}, o.admitted_at, c.id,
      coalesce(c.cost, 0) - coalesce(u.cost, 0), -coalesce(o.hold, 0), -(o.lease is not null)::int,
      -(c.id is null)::int, coalesce(c.prompt_tokens + c.completion_tokens, 0)
    )::ledger_change
    from unnest(closed) o left join unnest(ended) c on c.id = o.id left join unnest(undone) u on u.id = o.id
  );
end $$`;

/** Applies changes to locked accounts, and returns the alerts that have fallen due. */
const POST = `
create function ledger_post(changes ledger_change[]) returns json language plpgsql as $$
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
    'level', a.level, 'key_id', c.key_id, 'user_id', c.user_id, 'team_id', c.team_id, 'organization_id', c.organization_id,
    'end_user', c.end_user, 'spend', a.spend::text, 'soft_budget', a.soft_budget::text, 'max_budget', a.max_budget::text, 'resets_at', a.period_end
  )) into alerts
  from alerted a, calls c
  where c.id = (select max(call_id) from unnest(changes) where a.id = any(accounts));
  return coalesce(alerts, '[]');
end $$`;

/**
 * Judges calls in order, on copies of the locked counters. `slots` are places in `ids`. It returns the counters as it
 * found them, from which `judge` works out the same verdicts together with their reasons.
 */
const ADMIT = `
create function ledger_admit(entries json, ids text[], holder text, moment bigint) returns json language plpgsql as $$
declare
  versions bigint[]; budgets bigint[]; rpm bigint[]; tpm bigint[]; parallel bigint[];
  spent bigint[]; holds bigint[]; running bigint[]; requests bigint[]; tokens bigint[];
  found_counters json;
  entry record;
  slot int;
  passes boolean;
  repeats text[] := '{}';
  admitted text[] := '{}';
begin
  select array_agg(version), array_agg(max_budget), array_agg(rpm_limit), array_agg(tpm_limit),
    array_agg(max_parallel_requests), array_agg(spend), array_agg(held), array_agg(open_calls),
    array_agg(case when window_start + 60000 > moment then window_requests else 0 end),
    array_agg(case when window_start + 60000 > moment then window_tokens else 0 end),
    json_agg(json_build_array(id, version, max_budget::text, rpm_limit, tpm_limit, max_parallel_requests,
      spend::text, held::text, period_end, open_calls, window_start, window_requests, window_tokens)) filter (where id is not null)
  into versions, budgets, rpm, tpm, parallel, spent, holds, running, requests, tokens, found_counters
  from (
    select a.* from unnest(ids) with ordinality wanted (id, place) left join accounts a on a.id = wanted.id order by place
  ) in_order;

  for entry in
    select e.*, coalesce((select true from open_calls o where o.id = e.id), (select true from calls c where c.id = e.id)) as known
    from json_to_recordset(entries) as e (id text collate "C", hold bigint, slots int[], versions bigint[], binds boolean[])
  loop
    if entry.known then
      repeats := repeats || entry.id;
      continue;
    end if;
    passes := true;
    for level in 1 .. cardinality(entry.slots) loop
      slot := entry.slots[level];
      if versions[slot] is null or versions[slot] <> entry.versions[level] or entry.binds[level] and (
        (budgets[slot] is not null and entry.hold is null) or (entry.hold > 0 and spent[slot] + holds[slot] >= budgets[slot])
        or requests[slot] >= rpm[slot] or tokens[slot] >= tpm[slot] or running[slot] >= parallel[slot]
      ) then
        passes := false;
        exit;
      end if;
    end loop;
    continue when not passes;
    admitted := admitted || entry.id;
    foreach slot in array entry.slots loop
      holds[slot] := holds[slot] + coalesce(entry.hold, 0);
      running[slot] := running[slot] + 1;
      requests[slot] := requests[slot] + 1;
    end loop;
  end loop;

  if cardinality(admitted) > 0 then
    insert into open_calls (id, admitted_at, lease, hold, model_group, ${ADMITTED})
    select id, moment, holder, coalesce(hold, 0), model_group, ${ADMITTED}
    from json_populate_recordset(null::open_calls, entries) where id = any(admitted);

    update accounts a set held = n.held, open_calls = n.open_calls, window_requests = n.requests, window_tokens = n.tokens,
      window_start = case when a.window_start + 60000 > moment then a.window_start else moment end
    from unnest(ids, holds, running, requests, tokens) n (id, held, open_calls, requests, tokens)
    where a.id = n.id and a.open_calls <> n.open_calls;
  end if;
  return json_build_object('counters', found_counters, 'repeats', repeats, 'admitted', admitted);
end $$`;

/**
 * The clock's row puts batches in single file, as the platform's account would anyway. Accounts are then locked all at
 * once and in the order that admin writes use. The settings keep plans that were made for empty tables good for full ones.
 */
const APPLY = `
create function ledger_apply(
  holder text, batch_turn bigint, lease_ms bigint, outage_ms bigint, most_abandoned int,
  endings json, stored json, entries json, entry_accounts text[]
) returns json language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_mergejoin = off set jit = off as $$
declare
  previous bigint;
  moment bigint;
  changes ledger_change[] := '{}';
  lapsed text[];
  orphans json;
  ids text[];
  soonest_end bigint;
  alerts json := '[]';
  admissions json;
begin
  select latest into previous from ledger_clock where id = 1 for no key update;
  moment := greatest(previous, ledger_wall_clock());
  if moment - previous > outage_ms then
    update leases set expires_at = moment + 2 * outage_ms;
  end if;
  insert into leases as l (id, turn, expires_at) values (holder, batch_turn, moment + lease_ms)
  on conflict (id) do update set turn = excluded.turn, expires_at = excluded.expires_at where l.turn < excluded.turn;
  if not found then
    raise exception 'A later batch of this instance has overtaken this one.';
  end if;

  if endings is not null then
    changes := ledger_end(endings, moment);
  end if;
  if stored is not null then
    insert into stored_state (id, owner_account, deployment, created_at)
    select s.id, s.owner_account, s.deployment, moment
    from json_to_recordset(stored) as s (call_id text, id text, owner_account text, deployment text)
    where s.call_id in (select call_id from unnest(changes))
    on conflict (id) do nothing;
  end if;

  lapsed := array(select id from leases where expires_at <= moment);
  if cardinality(lapsed) > 0 then
    select json_agg(o) into orphans from (
      select id, 'failure' as status, hold as cost, true as estimated, true as abandoned,
        ${TOKENS.map((column) => `0 as ${column}`).join(", ")}
      from open_calls where lease = any(lapsed) limit most_abandoned
    ) o;
    changes := changes || ledger_end(orphans, moment);
    delete from leases l where id = any(lapsed) and not exists (select from open_calls where lease = l.id);
  end if;

  ids := array(select unnest(accounts) from unnest(changes) union select unnest(entry_accounts));
  select greatest(moment, max(period_start)), min(coalesce(period_end, 0)) filter (where budget_duration is not null)
  into moment, soonest_end
  from (select * from accounts where id = any(ids) order by id collate "C" for no key update) locked;
  moment := greatest(moment, ledger_wall_clock());
  update ledger_clock set latest = moment where id = 1;
  if soonest_end <= moment then
    update accounts set spend = 0, held = 0, alerted_budget = null,
      (period_start, period_end) = (select starts, ends from ledger_period(budget_duration, moment))
    where id = any(ids) and budget_duration is not null and coalesce(period_end, 0) <= moment;
  end if;

  if cardinality(changes) > 0 then
    alerts := ledger_post(changes);
  end if;
  if entries is not null then
    admissions := ledger_admit(entries, entry_accounts, holder, moment);
  end if;
  return json_build_object(
    'now', moment, 'admissions', admissions, 'alerts', alerts, 'abandoned', coalesce(json_array_length(orphans), 0)
  );
end $$`;

export const FUNCTIONS = [PERIOD, WALL_CLOCK, CHANGE, TOTAL, END, POST, ADMIT, APPLY];

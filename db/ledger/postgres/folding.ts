/** The SQL that brings locked accounts up to date: their periods, and the postings that were made for them. */
import { CLOCK_TOLERANCE_MS } from "../../../shared/clock.js";
import { POSTGRES } from "../../dialect.js";
import { ALL_ACCOUNTS } from "../columns.js";
import { WINDOW_MS } from "../counters.js";
import { BATCH_SIZE, OUTAGE_MS } from "../driver.js";
import { CLOCK_LOCK } from "./locks.js";

/** Keeps plans that were made for empty tables good for full ones. */
export const PLAN_SETTINGS =
  "set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_mergejoin = off set enable_memoize = off set jit = off";

/** A time after this is a wrong clock's. */
export const HORIZON = `moment + ${CLOCK_TOLERANCE_MS}`;
export const PERIOD_IS_WRONG = `budget_duration is not null and (coalesce(period_end, 0) <= moment or period_start > ${HORIZON})`;

/** Must agree with `periodAt`. */
const PERIOD = `
create function ledger_period_VERSION(duration text, moment bigint, out starts bigint, out ends bigint)
language plpgsql immutable as $$
declare
  months int := case when duration = '30d' then '1' else substring(duration from '^([0-9]+)mo$') end::int;
  first_month int := ${POSTGRES.monthOf("moment")} / months * months;
  origin bigint := case when duration in ('7d', '1w') then -259200000 else 0 end;
  span bigint := substring(duration from '^[0-9]+')::bigint * case substring(duration from '[a-z]+$')
    when 's' then 1000 when 'm' then 60000 when 'h' then 3600000
    when 'd' then 86400000 when 'w' then 604800000 end;
begin
  if months is not null then
    starts := ${POSTGRES.startOfMonth("first_month")};
    ends := ${POSTGRES.startOfMonth("first_month + months")};
  else
    starts := origin + (moment - origin) / span * span;
    ends := starts + span;
  end if;
end $$`;

/**
 * It begins periods as `enterPeriod` does. The time that it returns is not before any posting's.
 * Holds and open calls are counted afresh where adding could go wrong: a new duration may have counted them already, and
 * the first release may have ended a call that is still only posted.
 */
const FOLD = `
create function ledger_fold_VERSION(ids text[], inout moment bigint, out has_counted boolean) language plpgsql ${PLAN_SETTINGS} as $$
declare
  posted_at bigint := (select max(admitted_at) from postings where account_id = any(ids));
begin
  if posted_at <= ${HORIZON} then moment := greatest(moment, posted_at); end if;
  update accounts set
    spend = case when period_start > moment then spend else 0 end, held = case when period_start > moment then held else 0 end,
    needs_recount = needs_recount or period_start > moment, alerted_budget = null,
    (period_start, period_end) = (
      select greatest(starts, case when period_end <= moment then period_end end), ends from ledger_period_VERSION(budget_duration, moment)
    )
  where id = any(ids) and ${PERIOD_IS_WRONG};
  update accounts set window_start = moment where id = any(ids) and window_start > ${HORIZON};
  if posted_at is null then return; end if;

  with gone as (
    delete from postings where account_id = any(ids) returning *
  ), posted as (
    select p.*, p.admitted_at >= a.period_start as in_period, p.budget_duration is distinct from a.budget_duration as is_unsure,
      coalesce(min(p.admitted_at) filter (
        where p.requests > 0 and a.window_start + ${WINDOW_MS} <= least(p.admitted_at, moment) and p.admitted_at + ${WINDOW_MS} > moment
      ) over (partition by a.id), a.window_start) as window_start
    from gone p join accounts a on a.id = p.account_id
  ), sums as (
    select account_id, window_start, sum(open_calls) as open_calls,
      coalesce(sum(spend) filter (where in_period), 0) as spend, coalesce(sum(held) filter (where in_period), 0) as held,
      coalesce(sum(requests) filter (where admitted_at / 1000 >= window_start / 1000), 0) as requests,
      coalesce(sum(tokens) filter (where admitted_at / 1000 >= window_start / 1000), 0) as tokens,
      bool_or(is_unsure) as is_unsure, bool_or(is_unsure or requests > 0 and admitted_at + ${OUTAGE_MS} < moment) as counts_afresh
    from posted group by 1, 2
  ), afresh as (
    select a.id, count(*) as open_calls, sum(o.hold) filter (where o.admitted_at >= a.period_start) as held
    from open_calls o, unnest(string_to_array(${ALL_ACCOUNTS}, ' ')) account, accounts a
    where a.id = account collate "default" and account in (select account_id from sums where counts_afresh)
      and exists (select from sums where counts_afresh)
    group by a.id
  ), folded as (
    update accounts a set spend = greatest(0, a.spend + s.spend), needs_recount = a.needs_recount or s.is_unsure,
      held = case when s.counts_afresh then coalesce(f.held, 0) else greatest(0, a.held + s.held) end,
      open_calls = case when s.counts_afresh then coalesce(f.open_calls, 0) else greatest(0, a.open_calls + s.open_calls) end,
      window_requests = greatest(0, s.requests + case when a.window_start = s.window_start then a.window_requests else 0 end),
      window_tokens = s.tokens + case when a.window_start = s.window_start then a.window_tokens else 0 end,
      window_start = s.window_start
    from sums s left join afresh f on f.id = s.account_id
    where a.id = s.account_id
  ) select bool_or(counts_afresh) into has_counted from sums;
end $$`;

const FOLD_UNLOCKED = `
create function ledger_fold_unlocked_VERSION(moment bigint) returns boolean language plpgsql ${PLAN_SETTINGS} as $$
declare
  posted text[] := array(select distinct account_id from postings);
  locked text[];
begin
  if cardinality(posted) = 0 then return false; end if;
  perform pg_advisory_xact_lock_shared(${CLOCK_LOCK});
  locked := array(select id from accounts where id = any(posted) limit ${4 * BATCH_SIZE} for no key update skip locked);
  perform ledger_fold_VERSION(locked, moment);
  return cardinality(locked) < cardinality(posted);
end $$`;

export const FOLDING = [PERIOD, FOLD, FOLD_UNLOCKED];

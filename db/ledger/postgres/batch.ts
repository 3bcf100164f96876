/** A batch is one call of a function, so that no lock spans a round trip. */
import { RATE_LIMITS } from "../../../shared/limits.js";
import { DAY_MS } from "../../../shared/period.js";
import { BATCH_TIME } from "../clock.js";
import { PLATFORM_ACCOUNT } from "../columns.js";
import { budgetInForce, MONEY_COLUMNS, NUMBER_COLUMNS, TRAFFIC_COUNTERS } from "../counters.js";
import { LOCK_WAIT_MS } from "../driver.js";
import { ADMIT_CALLS } from "./admission.js";
import { HORIZON, PERIOD_IS_WRONG, PLAN_SETTINGS } from "./folding.js";
import { CLOCK_LOCK, leaseLock } from "./locks.js";
import { COUNT_ENDS, END_CALLS } from "./settlement.js";

/** Locks that are free are taken in much less time. */
const WAITED_MS = 0.5;

const COLUMNS = [...MONEY_COLUMNS, ...NUMBER_COLUMNS, "period_start"];
const COUNTED = ["spend", "held", ...TRAFFIC_COUNTERS];
const VALUES = COLUMNS.map((column) => (column === "max_budget" ? `${budgetInForce("moment")} as ${column}` : column));
const READ = `ctid, budget_duration, ${VALUES.join()}, nullif(soft_budget, alerted_budget) as unalerted`;

/** Only the holder of its lock may count in such an account. */
const IS_LIMITED = `(coalesce(max_budget, soft_budget, ${RATE_LIMITS.join()}) is not null or needs_recount is true)`;
/** Calls that are held up by several accounts wait for the one that most calls share. */
const BREADTH = `array_position(array['${PLATFORM_ACCOUNT}', 'organization', 'organization_model', 'team', 'team_model'], level)`;

/** Mostly the platform's are the only ones, which takes two look-ups to see, and not one for each account. */
const HAS_POSTINGS = `(
  '${PLATFORM_ACCOUNT}' = any(locked) or exists (select from postings where account_id < '${PLATFORM_ACCOUNT}')
  or exists (select from postings where account_id > '${PLATFORM_ACCOUNT}')
) and exists (select from postings where account_id = any(locked))`;

const each = (columns: readonly string[], sql: (column: string) => string): string => columns.map(sql).join();

/**
 * Locks the accounts that are free, and copies them into an array for each column. Of the others, those with a limit are
 * `busy`, and those without are `deferred`: their copies count from zero, and become postings.
 */
const LOCK_ACCOUNTS = `
  select ${each(COLUMNS, (column) => `array_agg(${COUNTED.includes(column) ? `case when is_locked then a.${column} else 0 end` : `a.${column}`})`)},
    array_agg(case when is_locked then a.ctid end), array_agg(a.unalerted), array_agg(a.budget_duration),
    coalesce(array_agg(w.slot) filter (where not is_locked and is_limited), '{}'),
    array_agg(w.slot) filter (where not is_locked and not is_limited),
    array_agg(w.id) filter (where is_locked),
    greatest(moment, max(a.period_start) filter (where a.period_start <= ${HORIZON}), max(a.window_start) filter (where a.window_start <= ${HORIZON})),
    bool_or(${PERIOD_IS_WRONG} or window_start > ${HORIZON}) filter (where is_locked)
  into ${each(COLUMNS, (column) => `all_${column}`)}, places, unalerted, durations, busy, deferred, locked, moment, is_behind
  from unnest(ids) with ordinality w (id, slot) left join lateral (
    select true as is_locked, true as is_limited, * from (
      select ${READ} from accounts where id = w.id and (id <> '${PLATFORM_ACCOUNT}' or ${IS_LIMITED}) for no key update skip locked
    ) free
    union all select false, ${IS_LIMITED}, ${READ} from accounts where id = w.id
    limit 1
  ) a on true;

  if cardinality(busy) > 1 then
    busy := array(select b from unnest(busy) b join accounts on id = ids[b] order by ${BREADTH});
  end if;
  if is_behind or ${HAS_POSTINGS} then
    select * into moment, has_counted from ledger_fold_VERSION(locked, moment);
    for account in
      select w.slot, a.* from unnest(ids, places) with ordinality w (id, place, slot), lateral (select ${READ} from accounts where id = w.id) a
      where a.ctid <> w.place
    loop
      ${COLUMNS.map((column) => `all_${column}[account.slot] := account.${column};`).join(" ")}
      places[account.slot] := account.ctid;
      unalerted[account.slot] := account.unalerted;
    end loop;
  end if;`;

/** Every period begins on a whole second, so the calls of one second can share a posting. The platform has no window. */
const SAVE_ACCOUNTS = `
  update accounts a set ${each(COUNTED, (column) => `${column} = n.${column}`)}
  from unnest(places, ${each(COUNTED, (column) => `all_${column}`)}) n (place, ${COUNTED.join()})
  where a.ctid = n.place and (${each(COUNTED, (column) => `a.${column}`)}) <> (${each(COUNTED, (column) => `n.${column}`)});

  insert into postings (account_id, budget_duration, admitted_at, spend, held, open_calls, requests, tokens)
  select ids[d], durations[d], max(admitted_at), sum(spend), sum(held), sum(open_calls), sum(requests), sum(tokens)
  from unnest(deferred) d, lateral (
    select admitted_at, spend, held, open_calls, requests, tokens from unnest(changes) where d = any(slots)
    union all select moment, 0, all_held[d], all_open_calls[d], all_window_requests[d], 0 where all_open_calls[d] > 0
  ) p
  group by d, admitted_at / case when ids[d] = '${PLATFORM_ACCOUNT}' and durations[d] is null then ${DAY_MS} else 1000 end;`;

/**
 * It waits for no rows but the `awaited` accounts, and for those in the order that admin writes and the first release use,
 * before it locks any other account. So it can't be part of a deadlock.
 *
 * With `ends_first` it stores its endings before it waits, which is nearly half its work, so that others wait less for
 * it. It must then give up if some account turns out not to be ready. A batch that gives up has changed nothing.
 */
export const APPLY = `
create function ledger_apply_VERSION(
  holder text, batch_turn bigint, expected bigint, awaited text[], ends_first boolean, ids text[], asked int,
  endings json, stored json, entries json, entry_rows json
) returns json language plpgsql ${PLAN_SETTINGS} set lock_timeout = ${LOCK_WAIT_MS} as $$
#variable_conflict use_column
declare
  ${COLUMNS.map((column) => `all_${column} bigint[];`).join(" ")}
  places tid[]; unalerted bigint[]; durations text[]; busy int[] := '{}'; deferred int[]; locked text[];
  moment bigint; is_behind boolean; is_overtaken boolean; has_counted boolean; began timestamptz; has_waited boolean;
  account record; entry record; slot int; passes boolean;
  change ledger_change_VERSION; changes ledger_change_VERSION[]; held_up text[]; alerts json[] := '{}';
  found_counters json; admitted bigint[] := '{}'; unconfirmed bigint[] := '{}';
begin
  perform pg_advisory_xact_lock_shared(${CLOCK_LOCK}), pg_advisory_xact_lock_shared(${leaseLock("holder")});
  select ${BATCH_TIME}, (select turn >= batch_turn from leases where id = holder) into moment, is_overtaken;
  if is_overtaken then
    raise exception 'The instance has given this batch up.';
  end if;
  if ends_first then ${END_CALLS} end if;
  if awaited is not null then
    began := clock_timestamp();
    perform from accounts where id = any(awaited) order by id collate "C" for no key update;
    has_waited := clock_timestamp() > began + interval '${WAITED_MS} ms';
    moment := ${BATCH_TIME};
  end if;
  ${LOCK_ACCOUNTS}
  if ends_first and (has_counted or cardinality(busy) > 0) then raise object_in_use; end if;
  if endings is not null then
    if not ends_first then ${END_CALLS} end if;
    ${COUNT_ENDS}
  end if;
  if entries is not null then ${ADMIT_CALLS}
  end if;
  ${SAVE_ACCOUNTS}
  return json_build_object(
    'now', moment, 'counters', found_counters, 'admitted', admitted, 'unconfirmed', unconfirmed, 'alerts', alerts,
    'busy', busy, 'held_up', held_up, 'has_waited', has_waited
  );
exception
  when object_in_use then return '"not ready"';
  when lock_not_available then
    if awaited is null then raise; end if;
    return '"timed out"';
end $$`;

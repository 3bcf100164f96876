/** A batch is one call of a function, so that no lock spans a round trip. */
import { RATE_LIMITS } from "../../../shared/limits.js";
import { DAY_MS } from "../../../shared/period.js";
import { BATCH_TIME } from "../clock.js";
import { PLATFORM_ACCOUNT } from "../columns.js";
import { MONEY_COLUMNS, NUMBER_COLUMNS, TRAFFIC_COUNTERS } from "../counters.js";
import { LOCK_WAIT_MS } from "../driver.js";
import { ADMIT_CALLS } from "./admission.js";
import { HORIZON, PERIOD_IS_WRONG, PLAN_SETTINGS } from "./folding.js";
import { CLOCK_LOCK, leaseLock } from "./locks.js";
import { END_CALLS } from "./settlement.js";

const COLUMNS = [...MONEY_COLUMNS, ...NUMBER_COLUMNS, "period_start"];
const COUNTED = ["spend", "held", ...TRAFFIC_COUNTERS];
const READ = `ctid, budget_duration, ${COLUMNS.join()}, nullif(soft_budget, alerted_budget) as unalerted`;

/** Only the holder of its lock may count in such an account. */
const IS_LIMITED = `(coalesce(max_budget, soft_budget, ${RATE_LIMITS.join()}) is not null or needs_recount is true)`;
/** Calls that are held up by several accounts wait for the one that most calls share. */
const BREADTH = `array_position(array['${PLATFORM_ACCOUNT}', 'organization', 'organization_model', 'team', 'team_model'], level)`;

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
  if is_behind or exists (select from postings where account_id = any(locked)) then
    moment := ledger_fold_VERSION(locked, moment);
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
 * It waits for no row but that of the account `awaited`, and for that one before it holds any lock. So it can't be part
 * of a deadlock, whatever order admin writes and the first release lock in, and nobody waits for what it waits for.
 */
export const APPLY = `
create function ledger_apply_VERSION(
  holder text, batch_turn bigint, expected bigint, awaited text, ids text[], asked int,
  endings json, stored json, entries json, entry_rows json
) returns json language plpgsql ${PLAN_SETTINGS} set lock_timeout = ${LOCK_WAIT_MS} as $$
#variable_conflict use_column
declare
  ${COLUMNS.map((column) => `all_${column} bigint[];`).join(" ")}
  places tid[]; unalerted bigint[]; durations text[]; busy int[]; deferred int[]; locked text[];
  moment bigint; is_behind boolean; is_overtaken boolean; has_waited boolean := false;
  account record; entry record; slot int; passes boolean;
  change ledger_change_VERSION; changes ledger_change_VERSION[]; held_up text[]; alerts json[] := '{}';
  found_counters json; admitted bigint[] := '{}'; unconfirmed bigint[] := '{}';
begin
  if awaited is not null then
    perform from accounts where id = awaited for no key update skip locked;
    has_waited := not found;
    if has_waited then
      begin
        perform from accounts where id = awaited for no key update;
      exception when lock_not_available then return null;
      end;
    end if;
  end if;
  perform pg_advisory_xact_lock_shared(${CLOCK_LOCK}), pg_advisory_xact_lock_shared(${leaseLock("holder")});
  select ${BATCH_TIME}, (select turn >= batch_turn from leases where id = holder) into moment, is_overtaken;
  if is_overtaken then
    raise exception 'The instance has given this batch up.';
  end if;
  ${LOCK_ACCOUNTS}
  if endings is not null then ${END_CALLS}
  end if;
  if entries is not null then ${ADMIT_CALLS}
  end if;
  ${SAVE_ACCOUNTS}
  return json_build_object(
    'now', moment, 'counters', found_counters, 'admitted', admitted, 'unconfirmed', unconfirmed, 'alerts', alerts,
    'busy', busy, 'held_up', held_up, 'has_waited', has_waited
  );
end $$`;

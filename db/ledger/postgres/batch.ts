/** A batch is one call of a function, so that no lock spans a round trip. It takes the same steps as on SQLite. */
import { TOKENS } from "../../../shared/ledger.js";
import { WALL_CLOCK } from "../clock.js";
import { BATCH_SIZE, LEASE_MS, OUTAGE_MS } from "../driver.js";

/** Must agree with `periodAt`. */
export const PERIOD = `
create function ledger_period_VERSION(duration text, moment bigint, out starts bigint, out ends bigint)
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

/**
 * The clock's row puts batches in single file, as the platform's account would anyway. Accounts are then locked all at
 * once and in the order that admin writes use. The settings keep plans that were made for empty tables good for full ones.
 */
export const APPLY = `
create function ledger_apply_VERSION(
  holder text, batch_turn bigint, lease_ms bigint, endings json, stored json, entries json, entry_accounts text[]
) returns json language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_mergejoin = off set jit = off as $$
declare
  previous bigint;
  moment bigint;
  changes ledger_change_VERSION[] := '{}';
  lapsed text[];
  orphans json;
  ids text[];
  soonest_end bigint;
  alerts json := '[]';
  admissions json;
begin
  select latest into previous from ledger_clock where id = 1 for no key update;
  moment := greatest(previous, ${WALL_CLOCK});
  if moment - previous > ${OUTAGE_MS} then
    update leases set expires_at = moment + ${LEASE_MS};
  end if;
  insert into leases as l (id, turn, expires_at) values (holder, batch_turn, moment + lease_ms)
  on conflict (id) do update set turn = excluded.turn, expires_at = excluded.expires_at where l.turn < excluded.turn;
  if not found then
    raise exception 'A later batch of this instance has overtaken this one.';
  end if;

  if endings is not null then
    changes := ledger_end_VERSION(endings, moment);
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
      from open_calls where lease = any(lapsed) limit ${BATCH_SIZE}
    ) o;
    changes := changes || ledger_end_VERSION(orphans, moment);
    delete from leases l where id = any(lapsed) and not exists (select from open_calls where lease = l.id);
  end if;

  ids := array(select unnest(accounts) from unnest(changes) union select unnest(entry_accounts));
  select greatest(moment, max(period_start)), min(coalesce(period_end, 0)) filter (where budget_duration is not null)
  into moment, soonest_end
  from (select * from accounts where id = any(ids) order by id collate "C" for no key update) locked;
  moment := greatest(moment, ${WALL_CLOCK});
  update ledger_clock set latest = moment where id = 1;
  if soonest_end <= moment then
    update accounts set spend = 0, held = 0, alerted_budget = null,
      (period_start, period_end) = (select starts, ends from ledger_period_VERSION(budget_duration, moment))
    where id = any(ids) and budget_duration is not null and coalesce(period_end, 0) <= moment;
  end if;

  if cardinality(changes) > 0 then
    alerts := ledger_post_VERSION(changes);
  end if;
  if entries is not null then
    admissions := ledger_admit_VERSION(entries, entry_accounts, holder, moment);
  end if;
  return json_build_object(
    'now', moment, 'admissions', admissions, 'alerts', alerts, 'abandoned', coalesce(json_array_length(orphans), 0)
  );
end $$`;

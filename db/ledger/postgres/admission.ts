import { RATE_LIMITS } from "../../../shared/limits.js";
import { ADMITTED } from "../columns.js";
import { isWindowed, METERS, MONEY_COLUMNS, NUMBER_COLUMNS, WINDOW_COUNTERS, WINDOW_MS } from "../counters.js";

const COLUMNS = [...MONEY_COLUMNS, ...NUMBER_COLUMNS];
const COUNTED = ["held", "open_calls", ...WINDOW_COUNTERS];
const IN_WINDOW = `a.window_start + ${WINDOW_MS} > moment`;

const each = (columns: readonly string[], sql: (column: string) => string): string => columns.map(sql).join();

/**
 * Decides calls in order, on copies of the locked counters: an array for each column, in which `slots` are the places
 * of `ids`. It returns the counters as it found them, from which `decideAdmission` works out the reasons.
 */
export const ADMIT = `
create function ledger_admit_VERSION(entries json, ids text[], holder text, moment bigint) returns json language plpgsql as $$
declare
  ${COLUMNS.map((column) => `all_${column} bigint[];`).join(" ")}
  found_counters json;
  entry record;
  slot int;
  passes boolean;
  repeats text[] := '{}';
  admitted text[] := '{}';
begin
  select ${each(COLUMNS, (column) => `array_agg(${isWindowed(column) ? `case when ${IN_WINDOW} then ${column} else 0 end` : column})`)}
  into ${each(COLUMNS, (column) => `all_${column}`)}
  from (
    select a.* from unnest(ids) with ordinality wanted (id, place) left join accounts a on a.id = wanted.id order by place
  ) a;
  found_counters := json_build_object(
    ${each(MONEY_COLUMNS, (column) => `'${column}', all_${column}::text[]`)},
    ${each(NUMBER_COLUMNS, (column) => `'${column}', all_${column}`)}
  );

  for entry in
    select e.*, coalesce((select true from open_calls o where o.id = e.id), (select true from calls c where c.id = e.id)) as known
    from json_to_recordset(entries) as e (
      id text collate "C", hold bigint, slots int[], versions bigint[], binds boolean[], confirmed_slot int, confirmed_version bigint
    )
  loop
    if entry.known then
      repeats := repeats || entry.id;
      continue;
    end if;
    passes := all_version[entry.confirmed_slot] is not distinct from entry.confirmed_version;
    for level in 1 .. cardinality(entry.slots) loop
      slot := entry.slots[level];
      if all_version[slot] is null or all_version[slot] <> entry.versions[level] or entry.binds[level] and (
        (all_max_budget[slot] is not null and entry.hold is null)
        or (entry.hold > 0 and all_spend[slot] + all_held[slot] >= all_max_budget[slot])
        or ${RATE_LIMITS.map((limit) => `all_${METERS[limit]}[slot] >= all_${limit}[slot]`).join(" or ")}
      ) then
        passes := false;
        exit;
      end if;
    end loop;
    continue when not passes;
    admitted := admitted || entry.id;
    foreach slot in array entry.slots loop
      all_held[slot] := all_held[slot] + coalesce(entry.hold, 0);
      all_open_calls[slot] := all_open_calls[slot] + 1;
      all_window_requests[slot] := all_window_requests[slot] + 1;
    end loop;
  end loop;

  if cardinality(admitted) > 0 then
    insert into open_calls (admitted_at, lease, hold, ${ADMITTED.join()})
    select moment, holder, coalesce(hold, 0), ${ADMITTED.join()}
    from json_populate_recordset(null::open_calls, entries) where id = any(admitted);

    update accounts a set ${each(COUNTED, (column) => `${column} = n.${column}`)},
      window_start = case when ${IN_WINDOW} then a.window_start else moment end
    from unnest(ids, ${each(COUNTED, (column) => `all_${column}`)}) n (id, ${COUNTED.join()})
    where a.id = n.id and a.open_calls <> n.open_calls;
  end if;
  return json_build_object('counters', found_counters, 'repeats', repeats, 'admitted', admitted);
end $$`;

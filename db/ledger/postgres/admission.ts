import { RATE_LIMITS } from "../../../shared/limits.js";
import { ADMITTED, KNOWN } from "../columns.js";
import { isWindowed, METERS, MONEY_COLUMNS, NUMBER_COLUMNS, WINDOW_COUNTERS, WINDOW_MS } from "../counters.js";

export const NOW_IN_WINDOW = `all_window_start[slot] + ${WINDOW_MS} > moment`;

const used = (counter: string): string =>
  isWindowed(counter) ? `case when ${NOW_IN_WINDOW} then all_${counter}[slot] else 0 end` : `all_${counter}[slot]`;

/**
 * The part of a batch that decides calls in order, on its copies of the counters. It notes them as it found them, from
 * which `decideAdmission` works out the reasons. The accounts of the entries have the first `asked` slots.
 */
export const ADMIT_CALLS = `
  found_counters := json_build_object(
    ${MONEY_COLUMNS.map((column) => `'${column}', all_${column}[:asked]::text[]`).join()},
    ${NUMBER_COLUMNS.map((column) => `'${column}', all_${column}[:asked]`).join()}
  );
  for entry in
    select * from rows from (json_to_recordset(entries) as (
      hold bigint, slots int[], versions bigint[], binds boolean[], confirmed_id text, confirmed_version bigint
    )) with ordinality where not slots && busy
  loop
    if entry.confirmed_id is not null then
      -- The call doesn't count in this account, so it takes no lock on it.
      if not exists (select from accounts where id = entry.confirmed_id and version = entry.confirmed_version) then
        unconfirmed := unconfirmed || entry.ordinality;
        continue;
      end if;
    end if;
    passes := true;
    for step in 1 .. cardinality(entry.slots) loop
      slot := entry.slots[step];
      if all_version[slot] is null or all_version[slot] <> entry.versions[step] or entry.binds[step] and (
        (all_max_budget[slot] is not null and entry.hold is null)
        or (entry.hold > 0 and all_spend[slot] + all_held[slot] >= all_max_budget[slot])
        or ${RATE_LIMITS.map((limit) => `${used(METERS[limit])} >= all_${limit}[slot]`).join(" or ")}
      ) then
        passes := false;
        exit;
      end if;
    end loop;
    continue when not passes;
    admitted := admitted || entry.ordinality;
    foreach slot in array entry.slots loop
      if not ${NOW_IN_WINDOW} then
        all_window_start[slot] := moment;
        ${WINDOW_COUNTERS.map((counter) => `all_${counter}[slot] := 0;`).join(" ")}
      end if;
      all_held[slot] := all_held[slot] + coalesce(entry.hold, 0);
      all_open_calls[slot] := all_open_calls[slot] + 1;
      all_window_requests[slot] := all_window_requests[slot] + 1;
    end loop;
  end loop;

  if cardinality(admitted) > 0 then
    insert into open_calls (admitted_at, lease, hold, ${KNOWN.join()}, ${ADMITTED.join()})
    select moment, holder, hold, ${KNOWN.join()}, ${ADMITTED.join()}
    from json_populate_recordset(null::open_calls, entry_rows) with ordinality where ordinality = any(admitted);
  end if;`;

/**
 * The SQL that adds ended calls to the daily tables, without waiting for a row. Where a row is held, the amounts go to
 * another part of it, which is a row with a slightly different key. Every sum over the table is then exact, also for
 * the first release: a total's nth part has a `day` that is n ms late, and a line's has `+n` after its `payer`.
 */
import { TOKENS } from "../../../shared/ledger.js";
import { DAY_MS } from "../../../shared/period.js";
import {
  HOLDER_COLUMNS,
  LINE,
  PART_MARK,
  PLATFORM_ACCOUNT,
  SHARED_ACCOUNTS,
  SUMS,
  TAGGED_COLUMNS,
  TAGGED_KEY,
  TOTAL_SUMS,
  USAGE_KEY,
} from "../columns.js";
import { LOCK_WAIT_MS } from "../driver.js";

const DAY = `admitted_at / ${DAY_MS} * ${DAY_MS}`;
/** All batches add to the platform's total, so each begins at one of this many parts. */
const PLATFORM_PARTS = 8;

const typed = (columns: readonly string[], type: string): string => columns.map((one) => `${one} ${type}`).join();
const TEXT = 'text collate "C"';

const TOTAL = `create type ledger_total_VERSION as (account_id ${TEXT}, day bigint, ${typed(TOTAL_SUMS, "bigint")})`;
/** The call is any one of the line's, and names its holders. */
const USAGE = `create type ledger_usage_VERSION as (day bigint, ${typed(TAGGED_KEY, TEXT)}, ${typed(SUMS, "bigint")}, call_id ${TEXT})`;

interface DailyTable {
  table: string;
  /** The variable with the amounts that are still to be added. They are named `l`. */
  lines: string;
  /** The values of the table's key, for the variable `part`. */
  key: Record<string, string>;
  sums: readonly string[];
  /** The other columns of a new row, which it takes from a call. */
  others: readonly string[];
}

/** Only an insert can wait, for another transaction's insert of the same row, and it gives that up at once. */
function addInParts({ table, lines, key, sums, others }: DailyTable): string {
  const [columns, values] = [Object.keys(key).join(), Object.values(key).join()];
  const numbered = `unnest(${lines}) with ordinality l`;
  const dropDone = `exit when cardinality(done) = cardinality(${lines});
    ${lines} := array(select ${lines}[n] from generate_subscripts(${lines}, 1) n where n <> all(done));`;
  return `
  part := 0;
  loop
    with updated as (
      update ${table} t set ${sums.map((sum) => `${sum} = t.${sum} + l.${sum}`).join()}
      from ${numbered}, lateral (select ctid from ${table} where (${columns}) = (${values}) for no key update skip locked) free
      where t.ctid = free.ctid returning l.ordinality
    ) select coalesce(array_agg(ordinality), '{}') into done from updated;
    ${dropDone}
    begin
      set local lock_timeout = 1;
      with inserted as (
        insert into ${table} (${[columns, ...sums, ...others].join()})
        select ${[values, ...sums.map((sum) => `l.${sum}`), ...others.map((column) => `c.${column}`)].join()}
        from unnest(${lines}) l ${others.length > 0 ? "join unnest(ended) c on c.id = l.call_id" : ""}
        where not exists (select from ${table} where (${columns}) = (${values}))
        on conflict do nothing returning *
      ) select coalesce(array_agg(ordinality), '{}') into done from ${numbered} where (${values}) in (select ${columns} from inserted);
      set local lock_timeout = ${LOCK_WAIT_MS};
    exception when lock_not_available then done := '{}';
    end;
    ${dropDone}
    part := part + 1;
  end loop;`;
}

/** Sums those of the `ended` calls that meet the condition. */
function linesOf(tagSet: string, condition: string): string {
  const key = `${DAY}, ${LINE.join()}, coalesce(model, ''), coalesce(provider, ''), ${tagSet}`;
  return `array(
    select (
      ${key}, sign * sum(cost), sign * count(*), sign * count(*) filter (where status = 'failure'),
      sign * count(*) filter (where client_disconnected),
      ${TOKENS.map((column) => `sign * sum(${column})`).join()}, min(id)
    )::ledger_usage_VERSION
    from unnest(ended) where ${condition} group by ${key}
  )`;
}

function addLines(table: string, columns: readonly string[], others: string[]): string {
  const key = {
    day: "l.day",
    ...Object.fromEntries(columns.map((column) => [column, `l.${column}`])),
    payer: `case when part = 0 then l.payer else l.payer || '${PART_MARK}' || part end`,
  };
  return addInParts({ table, lines: "lines", key, sums: SUMS, others });
}

/**
 * With a sign of -1 it takes the calls out. The signature names no table, so that a version which is left over keeps no
 * restore from dropping that table.
 */
const ADD = `
create function ledger_add_daily_VERSION(ended anyarray, sign bigint) returns void language plpgsql as $$
declare
  first_part int := random() * ${PLATFORM_PARTS - 1};
  totals ledger_total_VERSION[] := array(
    select (account, day + case when account = '${PLATFORM_ACCOUNT}' then first_part else 0 end, sign * sum(cost), sign * count(*))::ledger_total_VERSION
    from (
      select ${DAY} as day, cost, unnest(array[${SHARED_ACCOUNTS.join()}, '${PLATFORM_ACCOUNT}'] || string_to_array(other_accounts, ' ')) as account
      from unnest(ended)
    ) c where account is not null group by account, day
  );
  lines ledger_usage_VERSION[] := ${linesOf("null::text", "true")};
  has_tags boolean := exists (select from unnest(ended) where tag_set is not null);
  part int;
  done bigint[];
begin
  ${addInParts({
    table: "daily_totals",
    lines: "totals",
    key: { account_id: "l.account_id", day: "l.day + part" },
    sums: TOTAL_SUMS,
    others: [],
  })}
  ${addLines("daily_usage", USAGE_KEY, HOLDER_COLUMNS)}
  if not has_tags then return; end if;
  lines := ${linesOf("tag_set", "tag_set is not null")};
  ${addLines("daily_tags", TAGGED_KEY, TAGGED_COLUMNS)}
end $$`;

export const DAILY = [TOTAL, USAGE, ADD];

import { Type, type Static, type TObject } from "@sinclair/typebox";
import { HOLDERS } from "../../../db/ledger/columns.js";
import { findPlatformSubtotals } from "../../../db/reports/platform-subtotals.js";
import { holdersOf } from "../../../db/reports/selection.js";
import { findSubtotals } from "../../../db/reports/subtotals.js";
import { invalid } from "../../../shared/errors.js";
import { toDollars } from "../../../shared/money.js";
import { dateOf, DAY_MS } from "../../../shared/period.js";
import { choice, Count, fields, Flag, Moment, nullable, optional, Text } from "../../../shared/schema.js";
import { Format } from "../csv.js";
import { readRoute } from "../route.js";
import { coversPlatform } from "./charges.js";
import { daysOf, HolderFilters, readable, TagFilter, tagsWanted } from "./filters.js";
import { Amount, StoppedCount } from "./log-entry.js";
import { payerFilter } from "./payers.js";
import {
  allGroups,
  dearestOf,
  hiddenPlaces,
  isLarge,
  othersOf,
  sumByDay,
  sumOf,
  type DaySums,
  type Sums,
} from "./ranking.js";
import { summaryFile } from "./summary-file.js";

const MOST_DAYS = 3660;

const Totals = {
  spend: Amount,
  api_requests: Count,
  failed_requests: Count,
  stopped_requests: StoppedCount,
  total_tokens: Count,
};

const SpendGroup = fields({
  id: nullable(Type.String({ description: "A model's name, a tag or a holder's id; null for calls without one" })),
  alias: nullable(Text),
  ...Totals,
  daily_spend: Type.Array(Amount, { description: "In the order of `days`" }),
});

/** Each subtotal is decided as the total of its team or organization, and finer where a user or key is selected or listed. */
export const spendSummary = readRoute({
  method: "get",
  path: "/spend/summary",
  summary: "Sum spend by day, and for the dearest models, organizations, teams, users, keys or tags",
  input: fields({
    start_date: Moment,
    end_date: Moment,
    ...HolderFilters,
    ...TagFilter,
    group_by: optional(choice(["model", ...HOLDERS, "tag"])),
    top: optional(Type.Integer({ minimum: 1, maximum: 100, description: "How many groups to list; 10 by default" })),
    format: Format,
    daily: optional({ ...Flag, description: "For a CSV, which has every group: a line for each of its days" }),
  }),
  output: fields({
    ...Totals,
    days: Type.Array(fields({ date: Text, ...Totals })),
    groups: Type.Array(SpendGroup),
    total_groups: Count,
    others: fields(Totals),
  }),
  actions: ["spend:read"],
  async answer(input, tx) {
    const { api_key: key, user_id: user, team_id: team, organization_id: organization } = input;
    const { from, until } = daysOf(input);
    const length = (until - from) / DAY_MS;
    if (length > MOST_DAYS) throw invalid("end_date", `must end a range of at most ${MOST_DAYS} days.`);
    const by = input.group_by ?? "model";
    const anyOf = await readable(tx, { key, user, team, organization });
    const selection = { anyOf, from, until, tags: tagsWanted(input) };
    const top = input.top ?? 10;
    const isPlatform = anyOf.some((part) => holdersOf(part).length === 0) && !selection.tags;
    const all =
      isPlatform && (await coversPlatform(tx, "spend:read"))
        ? await findPlatformSubtotals(tx.services.reports, selection, isLarge(by) ? undefined : by)
        : await findSubtotals(tx.services.reports, selection, isLarge(by) ? "team" : by);
    const rows = await payerFilter(tx, [])(all);
    const shown = { ...selection, noneOf: hiddenPlaces(all, rows) };
    if (input.format === "csv") {
      return summaryFile(tx, { by, from, until, isDaily: input.daily === true }, allGroups(tx, shown, by, rows));
    }
    const { ranked, unranked } = await dearestOf(tx, shown, by, top, rows);

    const days = Array.from({ length }, (_, index) => from + index * DAY_MS);
    const spendByDay = (sums: DaySums): number[] => days.map((day) => toDollars(sums.get(day)?.cost ?? 0n));
    const groups = [];
    for (const [id, group] of ranked) groups.push({ id, group, sums: await sumByDay(tx.task, group) });
    const ranks = await tx.task.map(groups, (one) => ({ ...one, totals: totalsOf([...one.sums.values()]) }));
    const dearest = ranks
      .sort((a, b) => b.totals.spend - a.totals.spend || String(a.id).localeCompare(String(b.id)))
      .slice(0, top);
    const whole = await sumByDay(tx.task, rows);
    const aliased = by === "model" || by === "user" || by === "tag" ? undefined : by;
    // Only the groups that are listed get their aliases, since each costs a decision.
    if (aliased) await payerFilter(tx, [aliased])(dearest.map(({ group }) => group[0]));
    return {
      ...totalsOf([...whole.values()]),
      days: await tx.task.map(days, (day) => ({ date: dateOf(day), ...totalsOf([whole.get(day) ?? []].flat()) })),
      groups: await tx.task.map(dearest, ({ id, group, sums, totals }) => ({
        id,
        alias: aliased ? group[0].names.aliases[aliased] : null,
        ...totals,
        daily_spend: spendByDay(sums),
      })),
      total_groups: groups.length + unranked,
      others: totalsOf([await othersOf(tx, shown, by, whole, dearest)]),
    };
  },
});

function totalsOf(rows: Sums[]): Static<TObject<typeof Totals>> {
  const { cost, requests, failures, stops, tokens } = sumOf(rows);
  return {
    spend: toDollars(cost),
    api_requests: requests,
    failed_requests: failures,
    stopped_requests: stops,
    total_tokens: tokens,
  };
}

import { Type, type Static, type TObject } from "@sinclair/typebox";
import type { Selection } from "../../../db/reports/selection.js";
import { findDays, findUsage } from "../../../db/reports/usage.js";
import { DAY_MS } from "../../../shared/period.js";
import { fields, list, Moment, Name, optional } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import type { Download } from "../../http/reply.js";
import { csvFile, Format, refuseWithCsv } from "../csv.js";
import { Page, pageSize } from "../paging.js";
import { readRoute } from "../route.js";
import { Activity, showActivity, type ActivityHolder } from "./breakdown.js";
import { accountsOf, daysOf, readable, type NamedHolders } from "./filters.js";
import { allLines, LINE_ALIASES, LINE_COLUMNS, runsOfDays, within } from "./lines.js";
import { payerFilter } from "./payers.js";

const Filters = {
  start_date: Moment,
  end_date: Moment,
  timezone: optional(Type.Integer({ minimum: -1440, maximum: 1440, description: "Minutes behind UTC" })),
  model: optional(Name),
  api_key: optional(Name),
  page: Page,
  page_size: pageSize(1000),
  format: Format,
};
type ActivityQuery = Static<TObject<typeof Filters>>;

const Ids = optional(list(Name));

export const userActivity = readRoute({
  method: "get",
  path: "/user/daily/activity",
  summary: "Show daily usage by user",
  input: fields({ ...Filters, user_id: optional(Name) }),
  output: Activity,
  actions: ["spend:read"],
  answer: (input, tx) => activity(tx, input, "user", { user: input.user_id }),
});

export const teamActivity = readRoute({
  method: "get",
  path: "/team/daily/activity",
  summary: "Show daily usage by team",
  input: fields({ ...Filters, team_ids: Ids, exclude_team_ids: Ids }),
  output: Activity,
  actions: ["spend:read"],
  answer: (input, tx) => activity(tx, input, "team", { team: input.team_ids }, { team: input.exclude_team_ids }),
});

export const organizationActivity = readRoute({
  method: "get",
  path: "/organization/daily/activity",
  summary: "Show daily usage by organization",
  input: fields({ ...Filters, organization_ids: Ids, exclude_organization_ids: Ids }),
  output: Activity,
  actions: ["spend:read"],
  answer: ({ organization_ids: named, exclude_organization_ids: excluded, ...input }, tx) =>
    activity(tx, input, "organization", { organization: named }, { organization: excluded }),
});

async function activity(
  tx: Transaction,
  input: ActivityQuery,
  entity: ActivityHolder,
  named: NamedHolders,
  excluded: NamedHolders = {},
): Promise<Static<typeof Activity> | Download> {
  const { from, until } = daysOf(input);
  const unwanted = await accountsOf(tx, excluded);
  const timezone = input.timezone ?? 0;
  const selection: Selection = {
    anyOf: await readable(tx, { ...named, key: input.api_key }),
    noneOf: unwanted[entity] ? [unwanted] : [],
    // Service keys have no user, and the report by user is the one that shows all usage.
    having: entity === "user" ? undefined : entity,
    model: input.model ?? undefined,
    // Totals are kept by UTC day, so a local range takes in each UTC day that it touches.
    from: timezone < 0 ? from - DAY_MS : from,
    until: timezone > 0 ? until + DAY_MS : until,
  };
  if (input.format === "csv") {
    refuseWithCsv(input, ["page", "page_size"]);
    return csvFile(`${entity}-activity`, LINE_COLUMNS, allLines(tx, selection, LINE_ALIASES));
  }

  const { reports } = tx.services;
  const page = input.page ?? 1;
  const pages = runsOfDays(
    (await findDays(reports, selection)).reverse(),
    input.page_size ?? (entity === "user" ? 50 : 10),
  );
  const run = pages[page - 1];
  const onlyReadable = payerFilter(tx, entity === "user" ? ["key"] : ["key", entity]);
  const lines = run ? await onlyReadable(await findUsage(reports, within(selection, run))) : [];
  return showActivity(tx.task, lines, entity, page, pages.length);
}

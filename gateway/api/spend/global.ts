import { Type, type Static, type TObject } from "@sinclair/typebox";
import { readPlatformSpend } from "../../../db/reports/directory.js";
import { invalid } from "../../../shared/errors.js";
import { toDollars } from "../../../shared/money.js";
import { dateOf } from "../../../shared/period.js";
import { runsOf } from "../../../shared/runs.js";
import type { Task } from "../../../shared/scheduler.js";
import { Alias, choice, Count, fields, Moment, Name, nullable, optional, Text } from "../../../shared/schema.js";
import { PLATFORM } from "../../../shared/target.js";
import { jsonList } from "../chunks.js";
import { csvFile, Format } from "../csv.js";
import { descending, groupsAtOnce, groupsOf, mapGroups } from "../grouping.js";
import { readRoute } from "../route.js";
import { allCharges, asCharges, sumOfCharges, type ShownCharge } from "./charges.js";
import { daysOf, readable } from "./filters.js";
import { allLines, allTagLines, LINE_ALIASES, LINE_COLUMNS, TAG_COLUMNS, type ShownLine } from "./lines.js";
import { Amount } from "./log-entry.js";

const KEYS_AT_ONCE = 1000;

const SHARE = {
  total_spend: Amount,
  metadata: Type.Array(fields({ model: Text, api_key: Text, spend: Amount, total_tokens: Count })),
};
const TeamsDay = fields({
  group_by_day: Text,
  teams: Type.Array(fields({ team_id: nullable(Text), team_name: Text, ...SHARE })),
});
const CustomersDay = fields({ group_by_day: Text, customers: Type.Array(fields({ customer: Text, ...SHARE })) });
const TagsDay = fields({ group_by_day: Text, tags: Type.Array(fields({ tag: Text, ...SHARE })) });

const TOTALS = { total_cost: Amount, total_input_tokens: Count, total_output_tokens: Count };
const KeyTotal = fields({ api_key: Text, ...TOTALS, model_details: Type.Array(fields({ model: Text, ...TOTALS })) });

export const platformSpend = readRoute({
  method: "get",
  path: "/global/spend",
  summary: "Show what the whole platform has spent",
  input: fields({}),
  output: fields({ spend: Amount, max_budget: nullable(Amount) }),
  actions: ["spend:read"],
  async answer(_, { access, services }) {
    await access.require("spend:read", PLATFORM);
    const { spend, max_budget } = await readPlatformSpend(services.reports);
    return { spend: toDollars(spend), max_budget: max_budget === null ? null : toDollars(max_budget) };
  },
});

export const platformReport = readRoute({
  method: "get",
  path: "/global/spend/report",
  summary: "Report the platform's spend by team, customer, key or tag",
  input: fields({
    start_date: Moment,
    end_date: Moment,
    group_by: optional(choice(["team", "customer", "api_key", "tag"])),
    api_key: optional(Name),
    internal_user_id: optional(Name),
    team_id: optional(Name),
    customer_id: optional(Alias),
    format: Format,
  }),
  output: Type.Union([Type.Array(TeamsDay), Type.Array(CustomersDay), Type.Array(KeyTotal), Type.Array(TagsDay)]),
  actions: ["spend:read"],
  async answer(input, tx) {
    await tx.access.require("spend:read", PLATFORM);
    const { api_key: key, internal_user_id: user, team_id: team } = input;
    const end_user = input.customer_id ?? undefined;
    const by = input.group_by ?? (key || user ? "api_key" : end_user ? "customer" : "team");
    const byEndUser = by === "customer" || end_user !== undefined;
    const selection = { ...daysOf(input), anyOf: await readable(tx, { key, user, team }), call: { end_user } };
    const { task } = tx;
    if (by === "tag") {
      if (byEndUser) throw invalid("customer_id", "can't be used with `group_by=tag`.");
      if (input.format === "csv") return csvFile("spend", TAG_COLUMNS, allTagLines(tx, selection, LINE_ALIASES));
      const tagged = asCharges(tx, allTagLines(tx, selection, []), ({ tag }) => tag);
      return jsonList("spend", tagged, (some) => mapGroups(task, some, dayOf, byTag(task)));
    }
    if (input.format === "csv") {
      const customer = byEndUser && { end_user: (line: ShownLine) => line.end_user ?? null };
      return csvFile("spend", { ...LINE_COLUMNS, ...customer }, allLines(tx, selection, LINE_ALIASES, byEndUser));
    }

    const ofTeam = by === "team" ? by : undefined;
    const charges = byEndUser
      ? asCharges(tx, allLines(tx, selection, ofTeam ? [ofTeam] : [], true), (line) =>
          ofTeam ? line.names.ids.team : (line.end_user ?? ""),
        )
      : allCharges(tx, selection, ofTeam);
    if (by === "api_key") {
      const keys = runsOf(await totalsByKey(task, charges), { weight: KEYS_AT_ONCE });
      return jsonList("spend", keys, (some) => task.map(some, showKeyTotal));
    }
    if (by === "team") return jsonList("spend", charges, (some) => mapGroups(task, some, dayOf, byTeam(task)));
    return jsonList("spend", charges, (some) => mapGroups(task, some, dayOf, byCustomer(task)));
  },
});

type ShowDay<Day> = (ofDay: ShownCharge[], day: number) => Promise<Day>;

const dayOf = ({ day }: ShownCharge): number => day;
const keyOf = ({ key }: ShownCharge): string => key;
const groupOf = ({ group }: ShownCharge): string | null => group;

function byTeam(task: Task): ShowDay<Static<typeof TeamsDay>> {
  return async (ofDay, day) => ({
    group_by_day: dateOf(day),
    teams: await mapGroups(task, ofDay, groupOf, async (group, team_id) => ({
      team_id,
      team_name: group[0].alias ?? team_id ?? "Unassigned Team",
      ...(await shareOf(task, group)),
    })),
  });
}

function byCustomer(task: Task): ShowDay<Static<typeof CustomersDay>> {
  return async (ofDay, day) => ({
    group_by_day: dateOf(day),
    customers: await mapGroups(task, ofDay, groupOf, async (group, customer) => ({
      customer: customer ?? "",
      ...(await shareOf(task, group)),
    })),
  });
}

function byTag(task: Task): ShowDay<Static<typeof TagsDay>> {
  return async (ofDay, day) => ({
    group_by_day: dateOf(day),
    tags: await mapGroups(task, ofDay, groupOf, async (group, tag) => ({
      tag: tag ?? "",
      ...(await shareOf(task, group)),
    })),
  });
}

async function shareOf(task: Task, charges: ShownCharge[]): Promise<Static<TObject<typeof SHARE>>> {
  const metadata: Static<typeof SHARE.metadata> = [];
  await task.forEach((await groupsOf(task, charges, keyOf)).values(), (ofKey) => {
    for (const { model, key, cost, prompt_tokens, completion_tokens } of byModel(ofKey)) {
      metadata.push({ model, api_key: key, spend: toDollars(cost), total_tokens: prompt_tokens + completion_tokens });
    }
  });
  return { total_spend: toDollars(sumOfCharges(charges).cost), metadata };
}

/** One key's charges, with one for each model. Most keys have only one to begin with. */
function byModel(charges: ShownCharge[]): ShownCharge[] {
  if (charges.length === 1) return charges;
  const groups = [...groupsAtOnce(charges, ({ model }) => model).values()];
  return groups.map((group) => ({ ...group[0], ...sumOfCharges(group) }));
}

interface KeyCharges {
  key: string;
  dollars: number;
  models: ShownCharge[];
}

/** Dearest first. */
async function totalsByKey(task: Task, chunks: AsyncIterable<ShownCharge[]>): Promise<KeyCharges[]> {
  const keys = new Map<string, ShownCharge[]>();
  for await (const charges of chunks) {
    await task.forEach(await groupsOf(task, charges, keyOf), ([key, ofKey]) =>
      keys.set(key, byModel(keys.get(key)?.concat(ofKey) ?? ofKey)),
    );
  }
  const all = await task.map(keys, ([key, models]) => ({ key, dollars: toDollars(sumOfCharges(models).cost), models }));
  return descending(task, all, ({ dollars }) => dollars);
}

function showKeyTotal({ key, dollars, models }: KeyCharges): Static<typeof KeyTotal> {
  const { prompt_tokens, completion_tokens } = sumOfCharges(models);
  return {
    api_key: key,
    total_cost: dollars,
    total_input_tokens: prompt_tokens,
    total_output_tokens: completion_tokens,
    model_details: models.map(({ model, cost, prompt_tokens, completion_tokens }) => ({
      model,
      total_cost: toDollars(cost),
      total_input_tokens: prompt_tokens,
      total_output_tokens: completion_tokens,
    })),
  };
}

/** The limits that come from the config file. Each start stores and audits those that it finds changed. */
import { isDeepStrictEqual } from "node:util";
import type { Knex } from "knex";
import type { Limits } from "../../shared/limits.js";
import type { Log } from "../../shared/log.js";
import { toDollars } from "../../shared/money.js";
import { lastRecorded, recordChanges, type OwnChange } from "../audit/own-records.js";
import { changePeriods } from "../ledger/adjustments.js";
import { PLATFORM_ACCOUNT } from "../ledger/columns.js";
import type { Integer } from "../row-codec.js";
import { step, type Step } from "../script/steps.js";
import type { Store } from "../store.js";
import { lockAccounts } from "./accounts.js";

export interface ConfiguredLimits {
  platform: Pick<Limits, "max_budget" | "budget_duration">;
  /** These take effect from the file itself. By name, as JSON, each with what it is when the file leaves it out. */
  settings: { name: string; value: object; unset: object }[];
}

interface StoredBudget {
  max_budget: Integer | null;
  budget_duration: string | null;
}

const PLATFORM_BUDGET = "platform_budget";
const NO_BUDGET = { max_budget: null, budget_duration: null };

export async function storeConfiguredLimits(store: Store, limits: ConfiguredLimits, log: Log): Promise<void> {
  const replacedBudget = (changes: OwnChange[]): object | undefined =>
    changes.find(({ object_id }) => object_id === PLATFORM_BUDGET)?.before;
  const changes = await recordChanges(
    store,
    (knex) => changesOf(knex, limits),
    (found) => (replacedBudget(found) ? setPlatformBudget(store.knex, limits.platform) : []),
  );
  const before = replacedBudget(changes);
  if (before && limits.platform.max_budget === null && "max_budget" in before && before.max_budget !== null) {
    log.warn(before, "The platform's budget is lifted for every instance, since this one's config sets no max_budget.");
  }
}

function setPlatformBudget(knex: Knex, { max_budget, budget_duration }: ConfiguredLimits["platform"]): Step[] {
  const id = PLATFORM_ACCOUNT;
  return [
    ...lockAccounts(knex, { ids: [id], userIds: [] }),
    ...changePeriods(knex, [{ id, level: "platform", budget_duration }]),
    step(knex("accounts").where({ id }).update({ max_budget, budget_duration })),
  ];
}

async function changesOf(knex: Knex, { platform, settings }: ConfiguredLimits): Promise<OwnChange[]> {
  const budget = { name: PLATFORM_BUDGET, value: inDollars(platform), unset: NO_BUDGET };
  const all = [budget, ...settings];
  const names = all.map(({ name }) => name);
  const previous: Map<string, object> = await lastRecorded(knex, "config", names);
  const stored = inDollars(await knex("accounts").where({ id: PLATFORM_ACCOUNT }).first<StoredBudget>());
  // Instances of the first release set the budget without a record.
  if (!isDeepStrictEqual(stored, budget.value)) previous.set(PLATFORM_BUDGET, stored);
  return all.flatMap(({ name, value, unset }) => {
    const before = previous.get(name) ?? unset;
    return isDeepStrictEqual(before, value) ? [] : [{ kind: "config", object_id: name, before, after: value }];
  });
}

function inDollars({ max_budget, budget_duration }: StoredBudget): object {
  return { max_budget: max_budget === null ? null : toDollars(BigInt(max_budget)), budget_duration };
}

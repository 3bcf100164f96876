import { randomUUID } from "node:crypto";
import { Type, type Static } from "@sinclair/typebox";
import { KINDS, type Budget, type Entity, type Kind } from "../../../shared/entities.js";
import { conflict, RegogateError } from "../../../shared/errors.js";
import { LIMIT_NAMES } from "../../../shared/limits.js";
import { fields, Name, optional, several, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import { PLATFORM } from "../../../shared/target.js";
import { changeBudget } from "../../directory/budgets/following.js";
import { requireOfHolder } from "../../directory/budgets/holders.js";
import { changesBetween, changesOfNew, isChange } from "../../directory/changes.js";
import { BudgetTable, SharedLimitFields, showBudgetTable } from "../../directory/limits.js";
import { newTerms, withTerms } from "../../directory/terms.js";
import type { Transaction } from "../../directory/transaction.js";
import { jsonList, mapChunks } from "../chunks.js";
import { readRoute, writeRoute } from "../route.js";
import { storedChunks } from "../visible.js";

const BudgetView = fields({
  ...BudgetTable.properties,
  created_at: Timestamp,
  created_by: Text,
  updated_at: Timestamp,
  updated_by: Text,
});

function show(
  budget_id: string,
  { account, created_at, created_by, updated_at, updated_by }: Entity,
): Static<typeof BudgetView> {
  const stamps = { created_at: timestamp(created_at), created_by, updated_at: timestamp(updated_at), updated_by };
  return { ...showBudgetTable(account), budget_id, ...stamps };
}

export const createBudget = writeRoute({
  method: "post",
  path: "/budget/new",
  summary: "Create limits that keys, customers and others can follow, each with a spend of its own",
  input: fields({ budget_id: optional(Name), ...SharedLimitFields }),
  output: BudgetView,
  actions: ["budget:manage"],
  async plan({ budget_id, ...limits }, tx) {
    const budget: Budget = { id: budget_id ?? randomUUID(), account: await newTerms(tx, limits), ...tx.created };
    await tx.access.require("budget:manage", PLATFORM, { changes: changesOfNew("budget", budget) });
    if (await findBudget(tx, budget.id)) throw conflict("budget_id", "A budget with this id exists already.");
    tx.work.create("budget", budget);
    return () => show(budget.id, budget);
  },
});

export const updateBudget = writeRoute({
  method: "post",
  path: "/budget/update",
  summary: "Change a budget, and so the limits of all who follow it",
  input: fields({ budget_id: Name, ...SharedLimitFields }),
  output: BudgetView,
  actions: [
    "budget:manage",
    "organization:set_limits",
    "organization:manage_members",
    "team:set_limits",
    "team:manage_members",
    "customer:manage",
  ],
  async plan({ budget_id, ...limits }, tx) {
    const { kind, entity: before } = await tx.access.preparing("budget:manage", [PLATFORM], () =>
      existing(tx, budget_id),
    );
    const after = { ...before, account: await withTerms(tx, before.account, limits), ...tx.updated };
    const changes = changesBetween(kind, before, after);
    await tx.access.require("budget:manage", PLATFORM, { changes });
    if (isChange(changes)) {
      await requireOfHolder(tx, kind, before, changes);
      if (kind === "budget") await changeBudget(tx, { ...before, id: budget_id }, { ...after, id: budget_id });
      else tx.work.update<Kind>(kind, before, after);
    }
    return () => show(budget_id, isChange(changes) ? after : before);
  },
});

export const deleteBudget = writeRoute({
  method: "post",
  path: "/budget/delete",
  summary: "Delete a budget that nobody follows",
  input: fields({ id: Name }),
  output: BudgetView,
  actions: ["budget:manage"],
  async plan({ id }, tx) {
    await tx.access.require("budget:manage", PLATFORM);
    const { kind, entity } = await existing(tx, id);
    const users = [
      ...KINDS.map((of) => [of, { following: id }] as const),
      ["team", { where: { member_budget_id: id } }] as const,
    ];
    for (const [of, query] of users) {
      if (kind !== "budget" || (await tx.work.find(of, { ...query, limit: 1 })).length > 0) {
        throw conflict("id", "This budget is in use. Deleting it would lift the limits of those who follow it.");
      }
    }
    tx.work.remove(kind, [entity]);
    return () => show(id, entity);
  },
});

export const budgetInfo = readRoute({
  method: "post",
  path: "/budget/info",
  summary: "Read budgets. Ids that name none are left out",
  input: fields({ budgets: several(Name) }),
  output: Type.Array(BudgetView),
  actions: ["spend:read"],
  async answer({ budgets }, tx) {
    await tx.access.require("spend:read", PLATFORM);
    const views: Static<typeof BudgetView>[] = [];
    for (const id of new Set(budgets)) {
      const found = await findBudget(tx, id);
      if (found) views.push(show(id, found.entity));
    }
    return views;
  },
});

export const listBudgets = readRoute({
  method: "get",
  path: "/budget/list",
  summary: "List the shared budgets",
  input: fields({}),
  output: Type.Array(BudgetView),
  actions: ["spend:read"],
  async answer(_, tx) {
    await tx.access.require("spend:read", PLATFORM);
    const views = mapChunks(storedChunks(tx, "budget", {}), (some) => some.map((budget) => show(budget.id, budget)));
    return jsonList("budgets", views);
  },
});

export const budgetSettings = readRoute({
  method: "get",
  path: "/budget/settings",
  summary: "Read a budget's limits as a list of fields",
  input: fields({ budget_id: Name }),
  output: Type.Array(
    fields({ field_name: Text, field_type: Text, field_value: Type.Union([Type.Number(), Text, Type.Null()]) }),
  ),
  actions: ["spend:read"],
  async answer({ budget_id }, tx) {
    await tx.access.require("spend:read", PLATFORM);
    const view = show(budget_id, (await existing(tx, budget_id)).entity);
    return LIMIT_NAMES.map((name) => ({
      field_name: name,
      field_type: name === "budget_duration" ? "String" : name.endsWith("_budget") ? "Float" : "Integer",
      field_value: view[name],
    }));
  },
});

/** LiteLLM keeps the limits of organizations and memberships in budgets. Here the `budget_id` that they show names them. */
async function findBudget({ work }: Transaction, id: string): Promise<{ kind: Kind; entity: Entity } | undefined> {
  for (const kind of ["budget", "organization", "organization_member", "team_member", "customer"] as const) {
    const [entity] = await work.find(kind, { where: kind === "budget" ? { id } : { account_id: id } });
    if (entity) return { kind, entity };
  }
  return undefined;
}

async function existing(tx: Transaction, id: string): Promise<{ kind: Kind; entity: Entity }> {
  const found = await findBudget(tx, id);
  if (!found) throw new RegogateError("not_found_error", "There is no such budget.");
  return found;
}

/** Customers are the end users whom calls name. They hold no credential, and belong to the platform. */
import { Type, type Static } from "@sinclair/typebox";
import type { Customer } from "../../../shared/entities.js";
import { conflict, RegogateError } from "../../../shared/errors.js";
import { toDollars } from "../../../shared/money.js";
import {
  Alias,
  Count,
  Dollars,
  fields,
  Flag,
  Name,
  nullable,
  optional,
  placeholders,
  several,
  Text,
} from "../../../shared/schema.js";
import { PLATFORM } from "../../../shared/target.js";
import { changesBetween, changesOfNew, isChange, newSpend } from "../../directory/changes.js";
import { BudgetTable, given, SharedLimitFields, showBudgetTable } from "../../directory/limits.js";
import { newTerms, withTerms } from "../../directory/terms.js";
import type { Transaction } from "../../directory/transaction.js";
import { jsonList, mapChunks } from "../chunks.js";
import { readRoute, writeRoute, type ApiRoute } from "../route.js";
import { storedChunks } from "../visible.js";

const UNUSED = { allowed_model_region: null, default_model: null };

const CustomerView = fields({
  user_id: Text,
  alias: nullable(Text),
  blocked: Type.Boolean(),
  spend: Type.Number(),
  budget_id: Text,
  litellm_budget_table: BudgetTable,
  ...placeholders(UNUSED),
});

function show({ id, alias, blocked, account }: Customer): Static<typeof CustomerView> {
  const budget = showBudgetTable(account);
  const spend = toDollars(account.spend);
  return { user_id: id, alias, blocked, spend, budget_id: budget.budget_id, litellm_budget_table: budget, ...UNUSED };
}

const CustomerRequest = fields({
  user_id: Name,
  alias: optional(Alias),
  blocked: optional(Flag),
  budget_id: optional(Name),
  spend: optional(Dollars),
  ...SharedLimitFields,
});

type CustomerRequest = Static<typeof CustomerRequest>;

async function find({ work }: Transaction, id: string): Promise<Customer | undefined> {
  return (await work.find("customer", { where: { id } }))[0];
}

async function existing(tx: Transaction, id: string): Promise<Customer> {
  const customer = await find(tx, id);
  if (!customer) throw new RegogateError("not_found_error", "There is no such customer.");
  return customer;
}

async function create(tx: Transaction, request: CustomerRequest): Promise<Customer> {
  const spend = newSpend(request.spend, 0n);
  const budget_id = request.budget_id ?? tx.services.defaults.customer.budget_id;
  const max_budget = request.max_budget ?? (budget_id ? null : tx.services.defaults.customer.max_budget);
  const terms = await tx.access.preparing("customer:manage", [PLATFORM], () =>
    newTerms(tx, { ...request, budget_id, max_budget }),
  );
  const customer: Customer = {
    id: request.user_id,
    alias: request.alias ?? null,
    blocked: request.blocked ?? false,
    account: { ...terms, spend: spend ?? 0n },
    ...tx.created,
  };
  await tx.access.require("customer:manage", PLATFORM, { changes: changesOfNew("customer", customer) });
  if (await find(tx, customer.id)) throw conflict("user_id", "A customer with this id exists already.");
  tx.work.create("customer", customer, spend);
  return customer;
}

async function update(tx: Transaction, request: CustomerRequest): Promise<Customer> {
  const [before, terms] = await tx.access.preparing("customer:manage", [PLATFORM], async () => {
    const stored = await existing(tx, request.user_id);
    return [stored, await withTerms(tx, stored.account, request)] as const;
  });
  const spend = newSpend(request.spend, before.account.spend);
  const after: Customer = {
    ...before,
    alias: given(request.alias, before.alias),
    blocked: request.blocked ?? before.blocked,
    account: { ...terms, spend: spend ?? before.account.spend },
    ...tx.updated,
  };
  const changes = changesBetween("customer", before, after);
  await tx.access.require("customer:manage", PLATFORM, { changes });
  if (isChange(changes)) tx.work.update("customer", before, after, spend);
  return after;
}

function writing(path: string, summary: string, write: typeof create): ApiRoute {
  return writeRoute({
    method: "post",
    path,
    summary,
    input: CustomerRequest,
    output: CustomerView,
    actions: ["customer:manage"],
    async plan(input, tx) {
      const customer = await write(tx, input);
      return async () => show((await find(tx, customer.id)) ?? customer);
    },
  });
}

function blocking(path: string, summary: string, blocked: boolean): ApiRoute {
  return writeRoute({
    method: "post",
    path,
    summary,
    input: fields({ user_ids: several(Name) }),
    output: fields({ blocked_users: Type.Array(CustomerView) }),
    actions: ["customer:manage"],
    async plan({ user_ids }, tx) {
      const customers: Customer[] = [];
      for (const user_id of new Set(user_ids)) {
        const isNew = blocked && !(await find(tx, user_id));
        customers.push(await (isNew ? create : update)(tx, { user_id, blocked }));
      }
      return () => ({ blocked_users: customers.map(show) });
    },
  });
}

function routesUnder(prefix: string): ApiRoute[] {
  return [
    writing(`${prefix}/new`, "Create a customer, with limits for the calls that name them", create),
    writing(`${prefix}/update`, "Change a customer", update),
    blocking(`${prefix}/block`, "Refuse the calls that name these customers, creating those who don't exist", true),
    blocking(`${prefix}/unblock`, "Unblock customers", false),
    writeRoute({
      method: "post",
      path: `${prefix}/delete`,
      summary: "Delete customers, and with them their limits",
      input: fields({ user_ids: several(Name) }),
      output: fields({ deleted_customers: Count, message: Text }),
      actions: ["customer:manage"],
      async plan({ user_ids }, tx) {
        await tx.access.require("customer:manage", PLATFORM);
        const ids = new Set(user_ids);
        for (const id of ids) tx.work.remove("customer", [await existing(tx, id)]);
        return () => ({ deleted_customers: ids.size, message: "The customers are deleted." });
      },
    }),
    readRoute({
      method: "get",
      path: `${prefix}/info`,
      summary: "Read a customer",
      input: fields({ end_user_id: Name }),
      output: CustomerView,
      actions: ["spend:read"],
      async answer({ end_user_id }, tx) {
        await tx.access.require("spend:read", PLATFORM);
        return show(await existing(tx, end_user_id));
      },
    }),
    readRoute({
      method: "get",
      path: `${prefix}/list`,
      summary: "List the customers",
      input: fields({}),
      output: Type.Array(CustomerView),
      actions: ["spend:read"],
      async answer(_, tx) {
        await tx.access.require("spend:read", PLATFORM);
        const views = mapChunks(storedChunks(tx, "customer", {}), (customers) => customers.map(show));
        return jsonList("customers", views);
      },
    }),
  ];
}

export const CUSTOMER_ROUTES = ["/customer", "/end_user"].flatMap(routesUnder);

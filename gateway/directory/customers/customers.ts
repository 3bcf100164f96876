import type { Static } from "@sinclair/typebox";
import type { Customer } from "../../../shared/entities.js";
import { conflict, RegogateError } from "../../../shared/errors.js";
import { paced } from "../../../shared/scheduler.js";
import { Alias, Dollars, fields, Flag, Name, optional } from "../../../shared/schema.js";
import { PLATFORM } from "../../../shared/target.js";
import { accountFor, BudgetFields, changedAccount, given } from "../account.js";
import { changesBetween, changesOfNew, isChange, newSpend } from "../changes.js";
import { readAll } from "../read-ahead.js";
import type { Transaction } from "../transaction.js";

export const CustomerRequest = fields({
  user_id: Name,
  alias: optional(Alias),
  blocked: optional(Flag),
  budget_id: optional(Name),
  spend: optional(Dollars),
  ...BudgetFields,
});

export type CustomerRequest = Static<typeof CustomerRequest>;

export async function find({ work }: Transaction, id: string): Promise<Customer | undefined> {
  return (await work.find("customer", { where: { id } }))[0];
}

export async function existing(tx: Transaction, id: string): Promise<Customer> {
  const customer = await find(tx, id);
  if (!customer) throw new RegogateError("not_found_error", "There is no such customer.");
  return customer;
}

export async function create(tx: Transaction, request: CustomerRequest): Promise<Customer> {
  const spend = newSpend(request.spend, 0n);
  const budget_id = request.budget_id ?? tx.services.defaults.customer.budget_id;
  const max_budget = request.max_budget ?? (budget_id ? null : tx.services.defaults.customer.max_budget);
  const account = await tx.access.preparing("customer:manage", [PLATFORM], () =>
    accountFor(tx, { ...request, budget_id, max_budget }),
  );
  const customer: Customer = {
    id: request.user_id,
    alias: request.alias ?? null,
    blocked: request.blocked ?? false,
    account: { ...account, spend: spend ?? 0n },
    ...tx.created,
  };
  await tx.access.require("customer:manage", PLATFORM, { changes: changesOfNew("customer", customer) });
  if (await find(tx, customer.id)) throw conflict("user_id", "A customer with this id exists already.");
  tx.work.create("customer", customer, spend);
  return customer;
}

export async function update(tx: Transaction, request: CustomerRequest): Promise<Customer> {
  const [before, account] = await tx.access.preparing("customer:manage", [PLATFORM], async () => {
    const stored = await existing(tx, request.user_id);
    return [stored, await changedAccount(tx, stored.account, request)] as const;
  });
  const spend = newSpend(request.spend, before.account.spend);
  const after: Customer = {
    ...before,
    alias: given(request.alias, before.alias),
    blocked: request.blocked ?? before.blocked,
    account: { ...account, spend: spend ?? before.account.spend },
    ...tx.updated,
  };
  const changes = changesBetween("customer", before, after);
  await tx.access.require("customer:manage", PLATFORM, { changes });
  if (isChange(changes)) tx.work.update("customer", before, after, spend);
  return after;
}

export async function setBlocked(tx: Transaction, user_ids: string[], blocked: boolean): Promise<Customer[]> {
  const customers: Customer[] = [];
  const stored = await readAll(tx.work, "customer", "id", user_ids);
  await readAll(
    tx.work,
    "budget",
    "id",
    stored.map(({ account }) => account.budget?.id),
  );
  for await (const user_id of paced(new Set(user_ids))) {
    const isNew = blocked && !(await find(tx, user_id));
    customers.push(await (isNew ? create : update)(tx, { user_id, blocked }));
  }
  return customers;
}

export async function remove(tx: Transaction, user_ids: string[]): Promise<number> {
  await tx.access.require("customer:manage", PLATFORM);
  const ids = new Set(user_ids);
  await readAll(tx.work, "customer", "id", user_ids);
  for await (const id of paced(ids)) tx.work.remove("customer", [await existing(tx, id)]);
  return ids.size;
}

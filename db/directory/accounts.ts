/** What a write does to accounts. */
import type { Knex } from "knex";
import type { Account, Kind, ModelAccount } from "../../shared/entities.js";
import { insertAll, oneOf } from "../bulk.js";
import { isPostgres } from "../connection.js";
import { changePeriod, setSpend } from "../ledger/adjustments.js";
import { limitColumns } from "./rows.js";
import type { Write } from "./writes.js";

/** A model's account keeps version 0: a call is checked against its holder's, which moves with every change to it. */
export async function insertAccounts(trx: Knex, writes: Write[], version: number): Promise<void> {
  const holders = writes.flatMap(({ kind, before, after }) =>
    after && !before ? [{ id: after.account.id, level: kind, version, ...limitColumns(after.account) }] : [],
  );
  const models = writes.flatMap(({ kind, before, after }) =>
    (after?.account.per_model ?? [])
      .filter(({ id }) => !before?.account.per_model.some((known) => known.id === id))
      .map((account) => modelRow(kind, account)),
  );
  await insertAll(trx, "accounts", holders);
  await insertAll(trx, "accounts", models);
}

export function modelRow(kind: Kind, { model, ...columns }: ModelAccount): object {
  return { ...columns, level: `${kind}_model`, version: 0 };
}

interface AccountUpdate {
  id: string;
  period: { from: string | null; to: string | null };
  columns: Record<string, unknown>;
}

/** Last in a transaction, and locking in the ledger's order, since calls wait for these rows. */
export async function updateAccounts(
  trx: Knex.Transaction,
  writes: Write[],
  touched: string[],
  version: number,
): Promise<void> {
  const updates = writes.flatMap(({ before, after }) =>
    before && after ? updatesOf(before.account, after.account) : [],
  );
  const accounts = (ids: string[]): Knex.QueryBuilder => trx("accounts").where(oneOf(trx, "id", ids));
  if (touched.length > 0) {
    const locked = [...touched, ...updates.map(({ id }) => id)];
    if (isPostgres(trx)) await accounts(locked).select("id").orderByRaw('id collate "C"').forNoKeyUpdate();
    await accounts(touched).update({ version });
  }
  // The followers of a budget mostly get the same values, and so share a statement.
  const alike = new Map<string, { columns: AccountUpdate["columns"]; ids: string[] }>();
  for (const { id, period, columns } of updates) {
    if (period.from !== period.to) await changePeriod(trx, id, period.to);
    const values = textOf(columns);
    const group = alike.get(values) ?? { columns, ids: [] };
    alike.set(values, group);
    group.ids.push(id);
  }
  for (const { columns, ids } of alike.values()) await accounts(ids).update(columns);
  for (const { after, spend } of writes) {
    if (after && spend !== undefined) await setSpend(trx, after.account.id, spend);
  }
}

function updatesOf(before: Account, after: Account): AccountUpdate[] {
  const columns = limitColumns(after);
  if (textOf(columns) === textOf(limitColumns(before))) return [];
  const models = after.per_model.flatMap(({ model, id, ...limits }) => {
    const known = before.per_model.find((account) => account.id === id);
    return known ? [{ id, period: { from: known.budget_duration, to: limits.budget_duration }, columns: limits }] : [];
  });
  return [
    { id: after.id, period: { from: before.limits.budget_duration, to: after.limits.budget_duration }, columns },
    ...models,
  ];
}

function textOf(columns: Record<string, unknown>): string {
  return JSON.stringify(Object.entries(columns).map(([name, value]) => [name, value === null, String(value)]));
}

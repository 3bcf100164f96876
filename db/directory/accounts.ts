/** What a write does to accounts. */
import type { Knex } from "knex";
import type { Account, Kind, ModelAccount } from "../../shared/entities.js";
import { Task } from "../../shared/scheduler.js";
import { oneOf, withIds } from "../bulk.js";
import { isPostgres } from "../connection.js";
import { changePeriods, setSpend, type AdjustedAccount } from "../ledger/adjustments.js";
import { insertAll, lazily, slicesOf, updateAll } from "../script/rows.js";
import { step, type Step, type Steps } from "../script/steps.js";
import { limitColumns } from "./rows.js";
import type { Write } from "./writes.js";

/** The accounts that get the write's version: some by their id, and some by the id of their user. */
export interface TouchedAccounts {
  ids: string[];
  userIds: string[];
}

interface AccountUpdate extends AdjustedAccount {
  changesPeriod: boolean;
  columns: Record<string, unknown>;
}

/** A model's account keeps version 0: a call is checked against its holder's, which moves with every change to it. */
export function* insertAccounts(knex: Knex, writes: Write[], version: number): Steps {
  const holders = lazily(writes, ({ kind, before, after }) =>
    after && !before ? { id: after.account.id, level: kind, ...limitColumns(after.account) } : undefined,
  );
  yield* insertAll(knex, "accounts", holders, { version });
  const models = writes.flatMap(({ kind, before, after }) =>
    (after?.account.per_model ?? [])
      .filter(({ id }) => !before?.account.per_model.some((known) => known.id === id))
      .map((account) => modelRow(kind, account)),
  );
  yield* insertAll(knex, "accounts", models);
}

export function modelRow(kind: Kind, { model, ...columns }: ModelAccount): object {
  return { ...columns, level: `${kind}_model`, version: 0 };
}

/** In the ledger's order and in one statement, so that the two can't deadlock. SQLite has only the one lock. */
export function lockAccounts(knex: Knex, { ids, userIds }: TouchedAccounts): Step[] {
  if (!isPostgres(knex) || ids.length + userIds.length === 0) return [];
  const users = withIds(knex, "user", userIds).select("account_id");
  const accounts = knex("accounts").whereRaw("id = any(cast(? as text[]) || array ?)", [ids, users]);
  return [step(accounts.select("id").orderByRaw('id collate "C"').forNoKeyUpdate())];
}

export function* setVersions(knex: Knex, { ids, userIds }: TouchedAccounts, version: number): Steps {
  for (const some of slicesOf(ids))
    yield step(
      knex("accounts")
        .where(oneOf(knex, "id", some))
        .update({ version }),
    );
  for (const some of slicesOf(userIds)) {
    yield step(
      knex("accounts")
        .whereIn("id", withIds(knex, "user", some).select("account_id"))
        .update({ version }),
    );
  }
}

/**
 * The last steps of a write, since calls wait for these rows, and the lock that comes before them. A change to a
 * membership also touches its user, whose facts include it.
 */
export async function updateAccounts(
  knex: Knex,
  writes: Write[],
  { version, alsoTouched }: { version: number; alsoTouched: string[] },
): Promise<{ lock: Step[]; steps: Steps }> {
  const [touched, users] = [new Set(alsoTouched), new Set<string>()];
  const holders: AccountUpdate[] = [];
  const models: AccountUpdate[] = [];
  const spending: Step[] = [];
  await new Task().forEach(writes, ({ kind, before, after, spend }) => {
    const entity = after ?? before;
    if (entity && !("id" in entity)) users.add(entity.user_id);
    const update = before && after && updateOfHolder(kind, before.account, after.account);
    if (update) {
      holders.push({ ...update, columns: { ...update.columns, version } });
      models.push(...updatesOfModels(kind, before.account, after.account));
    } else if (before) touched.add(before.account.id);
    if (after && spend !== undefined) spending.push(...setSpend(knex, adjusted(kind, after.account), { to: spend }));
  });
  const [updates, userIds] = [holders.concat(models), [...users]];

  function* steps(): Steps {
    yield* setVersions(knex, { ids: [...touched], userIds }, version);
    yield* changePeriods(
      knex,
      updates.filter(({ changesPeriod }) => changesPeriod),
    );
    for (const some of [holders, models]) {
      yield* updateAll(
        knex,
        "accounts",
        "id",
        lazily(some, ({ id, columns }) => ({ id, ...columns })),
      );
    }
    yield* spending;
  }
  return { lock: lockAccounts(knex, { ids: [...touched, ...updates.map(({ id }) => id)], userIds }), steps: steps() };
}

function adjusted(level: string, { id, limits }: Account): AdjustedAccount {
  return { id, level, budget_duration: limits.budget_duration };
}

function updateOfHolder(kind: Kind, before: Account, after: Account): AccountUpdate | undefined {
  const [columns, stored] = [limitColumns(after), limitColumns(before)];
  if (Object.keys(columns).every((name) => columns[name] === stored[name])) return undefined;
  return { ...adjusted(kind, after), changesPeriod: columns.budget_duration !== stored.budget_duration, columns };
}

function updatesOfModels(kind: Kind, before: Account, after: Account): AccountUpdate[] {
  return after.per_model.flatMap(({ model, id, ...columns }) => {
    const known = before.per_model.find((account) => account.id === id);
    const { budget_duration } = columns;
    const changesPeriod = budget_duration !== known?.budget_duration;
    return known ? [{ id, level: `${kind}_model`, budget_duration, changesPeriod, columns }] : [];
  });
}

/** What the reports need to know of the directory, over their own connection. */
import type { Reach } from "../../shared/directory.js";
import type { Named } from "../../shared/display-names.js";
import type { Nanos } from "../../shared/money.js";
import { oneOf, withIds } from "../bulk.js";
import { matching } from "../directory/query.js";
import { currentSpend, type SpendRow } from "../directory/rows.js";
import { PLATFORM_ACCOUNT, type Holder } from "../ledger/columns.js";
import { postedSpend } from "../ledger/postings.js";
import { nanosOrNull } from "../row-codec.js";
import type { Reports } from "./reports.js";

/** The accounts of those who have these ids now. */
export async function liveAccounts(reports: Reports, holder: Holder, ids: string[]): Promise<Map<string, string>> {
  if (ids.length === 0) return new Map();
  const query = withIds(reports.knex, holder, ids).select("id", "account_id");
  const rows = await reports.rows<{ id: string; account_id: string }>(query);
  return new Map(rows.map(({ id, account_id }) => [id, account_id]));
}

export async function liveAliases(
  reports: Reports,
  holder: Holder,
  ids: string[],
): Promise<Map<string | null, string | null>> {
  const query = withIds(reports.knex, holder, ids);
  return new Map(await reports.manyRows(query, ["id", "alias"], (pair: [string, string | null]) => pair));
}

/** What a report shows of a key or a user. Only a key has the rest, and only if its alias is wanted. */
export interface ListedHolder {
  id: string;
  alias?: string | null | undefined;
  team_id?: string | null | undefined;
  organization_id?: string | null | undefined;
}

/** Those who have these accounts now, by account. */
export async function liveHolders(
  reports: Reports,
  holder: "key" | "user",
  accounts: string[],
  withAliases: boolean,
): Promise<Map<string | null, ListedHolder>> {
  const holders = new Map<string | null, ListedHolder>();
  if (accounts.length === 0) return holders;
  await reports.manyRows(
    reports.knex(`${holder}s`).where(oneOf(reports.knex, "account_id", accounts)),
    ["account_id", "id", ...(withAliases ? ["alias", "team_id", "organization_id"] : [])],
    ([account, id, alias, team_id, organization_id]: [string, string, ...(string | null)[]]) =>
      holders.set(account, { id, alias, team_id, organization_id }),
  );
  return holders;
}

export interface NamedKey extends Named {
  user_id: string | null;
  /** If they are within reach too. */
  owner: Named | undefined;
}

/** Those of the keys that are within reach. */
export async function findNamedKeys(
  reports: Reports,
  ids: string[],
  reach: Record<"keys" | "users", Reach>,
): Promise<NamedKey[]> {
  const rowsOf = <Row>(kind: "key" | "user", id: string[], more: string[]): Promise<Row[]> =>
    reports.rows(
      matching(reports.knex, kind, { where: { id }, reach: reach[`${kind}s`] }).select("id", "alias", ...more),
    );
  const keys = await rowsOf<Omit<NamedKey, "owner">>("key", ids, ["name", "user_id"]);
  const owners = await rowsOf<Named>(
    "user",
    keys.flatMap(({ user_id }) => user_id ?? []),
    ["email"],
  );
  const byId = new Map<string | null, Named>(owners.map((owner) => [owner.id, owner]));
  return keys.map((key) => ({ ...key, owner: byId.get(key.user_id) }));
}

/** The accounts that calls were charged to under these ids. */
export async function pastAccounts(reports: Reports, holder: Holder, ids: string[]): Promise<string[]> {
  if (ids.length === 0) return [];
  const lines = reports.knex("daily_usage").where(oneOf(reports.knex, `${holder}_id`, ids));
  const rows = await reports.rows<{ id: string | null }>(lines.distinct({ id: `${holder}_account` }));
  return rows.flatMap(({ id }) => id ?? []);
}

export async function readPlatformSpend(reports: Reports): Promise<{ spend: Nanos; max_budget: Nanos | null }> {
  const { knex } = reports;
  const [row] = await reports.rows<SpendRow>(
    knex({ a: "accounts" })
      .where({ id: PLATFORM_ACCOUNT })
      .select("spend", "max_budget", "period_end", ...postedSpend(knex)),
  );
  if (!row) throw new Error("The platform has no account.");
  return { spend: currentSpend(row, Date.now()), max_budget: nanosOrNull(row.max_budget) };
}

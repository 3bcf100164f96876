/** Turns the caller's scopes and a request's filters into a selection of accounts, which no reused id can widen. */
import type { Holder } from "../../../db/ledger/columns.js";
import { liveAccounts, pastAccounts } from "../../../db/reports/directory.js";
import { intersect, type Accounts } from "../../../db/reports/selection.js";
import type { Extent } from "../../../shared/decision.js";
import { invalid } from "../../../shared/errors.js";
import { parseMoment } from "../../../shared/formats.js";
import { keyId, normalUserId } from "../../../shared/names.js";
import { DAY_MS } from "../../../shared/period.js";
import { Alias, Name, optional } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";

/** The holders that a request names. A key is named by its secret or its hash. */
export type NamedHolders = { [H in Holder]?: string | string[] | null | undefined };

export const HolderFilters = {
  api_key: optional(Name),
  user_id: optional(Name),
  team_id: optional(Name),
  organization_id: optional(Name),
};

export const TagFilter = { tag: optional({ ...Alias, description: "Only the calls that have this tag" }) };

export function tagsWanted({ tag }: { tag?: string | null }): string[] | undefined {
  return typeof tag === "string" ? [tag] : undefined;
}

/** The calls of the named holders that lie in the caller's scopes. */
export async function readable(tx: Transaction, named: NamedHolders, more: Accounts = {}): Promise<Accounts[]> {
  const [scopes, wanted] = await Promise.all([scopesOf(tx, "spend:read"), accountsOf(tx, named)]);
  return scopes.map((scope) => intersect(scope, intersect(wanted, more)));
}

/** The history on which the caller holds the action, before house rules. */
export async function scopesOf(tx: Transaction, action: "spend:read" | "audit:read"): Promise<Accounts[]> {
  const { scopes } = await tx.access.reach(action);
  if (scopes.platform) return [{}];
  const { user, key } = tx.caller;
  const [whole, own] = await Promise.all([placesOf(tx, scopes), placesOf(tx, scopes.own)]);
  return [
    ...whole,
    ...(user ? own.map((place) => ({ ...place, user: [user.account.id] })) : []),
    ...(key && scopes.self ? [{ key: [key.account.id] }] : []),
  ];
}

async function placesOf({ services: { reports } }: Transaction, extent: Extent): Promise<Accounts[]> {
  if (extent.platform) return [{}];
  const [organizations, teams] = await Promise.all([
    liveAccounts(reports, "organization", extent.organizations),
    liveAccounts(reports, "team", extent.teams),
  ]);
  return [{ organization: [...organizations.values()] }, { team: [...teams.values()] }];
}

/** An id means whoever has it now. Only when nobody does, it means those who had it. */
export async function accountsOf({ services: { reports } }: Transaction, named: NamedHolders): Promise<Accounts> {
  const find = async (holder: Holder, normal = (id: string): string => id): Promise<string[] | undefined> => {
    const ids = [named[holder] ?? []].flat().map(normal);
    if (ids.length === 0) return undefined;
    const live = await liveAccounts(reports, holder, ids);
    const gone = ids.filter((id) => !live.has(id));
    return [...new Set([...live.values(), ...(await pastAccounts(reports, holder, gone))])];
  };
  const [key, user, team, organization] = await Promise.all([
    find("key", keyFilter),
    find("user", normalUserId),
    find("team"),
    find("organization"),
  ]);
  return { key, user, team, organization };
}

/** Reports show a workload in place of a key, and an empty answer would say that it has made no calls. */
export function keyFilter(reference: string): string {
  if (reference.startsWith("workload:")) throw invalid("api_key", "names a workload, which has no key. Use `team_id`.");
  return keyId(reference);
}

const END_OF_TIME = Date.UTC(10_000, 0);

type DateRange = Partial<Record<"start_date" | "end_date", string | null | undefined>>;

/** An end that is a date includes its day, and one with a time includes its second. */
export function timesOf({ start_date, end_date }: DateRange): { from: number | undefined; until: number | undefined } {
  const [from, end] = [start_date, end_date].map((text) => parseMoment(text ?? ""));
  if (end === undefined) return { from, until: undefined };
  const until = end + (end_date?.includes(":") ? (end_date.includes(".") ? 1 : 1000) : DAY_MS);
  if (from !== undefined && until <= from) throw invalid("end_date", "must not be before `start_date`.");
  return { from, until };
}

/** For reports from daily totals, which can't split a day. */
export function daysOf(dates: DateRange): { from: number; until: number } {
  const { from = 0, until = END_OF_TIME } = timesOf(dates);
  const problem = "must be a date without a time, since this report counts whole UTC days.";
  if (from % DAY_MS !== 0) throw invalid("start_date", problem);
  if (until % DAY_MS !== 0) throw invalid("end_date", problem);
  return { from, until };
}

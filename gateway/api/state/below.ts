/** The teams, members and keys that a level's lists bind beside their own. */
import type { Query } from "../../../db/directory/query.js";
import { freesUser, type Chain } from "../../../shared/caller.js";
import { displayName } from "../../../shared/display-names.js";
import type { CallerLevel } from "../../../shared/levels.js";
import type { McpLists } from "../../../shared/object-permission.js";
import { narrowestPlace } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { groupBy } from "../grouping.js";
import { visible } from "../visible.js";

export interface Lower {
  noun: "team" | "member" | "key";
  name: string;
  models: string[];
  tools: McpLists | null;
}

/** These bound the work, since each different list costs a decision for every model or server. */
const [MOST_ROWS, MOST_LISTS] = [1000, 100];
const MOST_NAMED = 3;

/** Those that have such a list, as far as the asker may read them. A level that is yet to be made has none. */
export async function levelsBelow(
  tx: Transaction,
  chain: Chain,
  level: CallerLevel,
  withList: NonNullable<Query["withList"]>,
): Promise<Lower[]> {
  const { user, team, organization } = chain;
  const where = {
    key: undefined,
    user: user && { user_id: user.id },
    team_member: user && team && { user_id: user.id, team_id: team.id },
    team: team && { team_id: team.id },
    organization_member: user && organization && { user_id: user.id, organization_id: organization.id },
    organization: organization && { organization_id: organization.id },
  }[level];
  if (!where) return [];
  const query = { where, withList, limit: MOST_ROWS };
  const teams = level === "organization" ? await visible(tx, "team", query) : [];
  const isBound = (found: Chain): boolean => level !== "user" || withList === "tools" || !freesUser(tx.services, found);
  const keys = (await visible(tx, "key", query)).filter(isBound);
  const hasMembers = withList === "models" && (level === "team" || level === "organization");
  return [
    ...teams.map((found) => lowerOf("team", found.team)),
    ...(hasMembers ? await membersOf(tx, chain, level, query) : []),
    ...keys.map((found) => lowerOf("key", found.key)),
  ];
}

function lowerOf(noun: "team" | "key", row: NonNullable<Chain["team" | "key"]>): Lower {
  return { noun, name: displayName(noun, row), models: row.account.limits.models, tools: row.object_permission };
}

async function membersOf(
  tx: Transaction,
  chain: Chain,
  scope: "team" | "organization",
  query: Query,
): Promise<Lower[]> {
  if (!(await tx.access.wouldAllow(`${scope}:manage_members`, narrowestPlace(chain)))) return [];
  const memberships = await tx.search.find(`${scope}_member`, query);
  const users = await visible(tx, "user", { where: { id: memberships.map(({ user_id }) => user_id) } });
  const names = new Map(users.map(({ user }) => [user.id, displayName("user", user)]));
  return memberships.map(({ user_id, account }) => ({
    ...{ noun: "member", name: names.get(user_id) ?? user_id },
    ...{ models: account.limits.models, tools: null },
  }));
}

/** One sentence for each kind of level of which some would be left with nothing. */
export async function shutOutWarnings<List>(
  below: Lower[],
  what: string,
  listOf: (lower: Lower) => List | undefined,
  keepsAny: (list: List) => Promise<boolean>,
): Promise<string[]> {
  const verdicts = new Map<string, boolean>();
  const shut: Lower[] = [];
  for (const lower of below) {
    const list = listOf(lower);
    const text = JSON.stringify(list ?? null);
    if (list && !verdicts.has(text) && verdicts.size < MOST_LISTS) verdicts.set(text, await keepsAny(list));
    if (verdicts.get(text) === false) shut.push(lower);
  }
  const ofKind = groupBy(shut, ({ noun }) => noun);
  return [...new Set(shut.map(({ noun }) => noun))].map((noun) => {
    const names = ofKind(noun).map(({ name }) => name);
    const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "";
    const who = `${names.length} ${noun}${names.length === 1 ? "" : "s"}`;
    return `This leaves ${who} with no ${what}: ${names.slice(0, MOST_NAMED).join(", ")}${more}. Change their own lists too, or widen this one.`;
  });
}

/** Staging the roles and memberships that claims give. Claims take away only what earlier claims gave. */
import type { Grant } from "../../../db/sign-in/claims.js";
import type { User } from "../../../shared/entities.js";
import { loadTarget } from "../../../shared/target.js";
import { join, membershipOf, type Group } from "../../directory/members/join.js";
import { leaveOrganization, leaveTeam } from "../../directory/members/leave.js";
import type { Transaction } from "../../directory/transaction.js";
import { placeOf } from "./claims.js";

interface GrantChange {
  earlier: Grant[];
  grants: Grant[];
  defaultRole: string | undefined;
}

const PARAM = "regogate.oidc";

/** Groups that are no team here don't count, or their people would be left with nobody's budget to bind them. */
export async function withDefaultTeam(
  { work }: Transaction,
  grants: Grant[],
  id: string | undefined,
): Promise<Grant[]> {
  if (id === undefined) return grants;
  const named = grants.flatMap((grant) => (grant.scope === "team" ? [grant.id] : []));
  const hasTeam = named.length > 0 && (await work.find("team", { where: { id: named } })).length > 0;
  return hasTeam ? grants : [...grants, { scope: "team", id, role: null, is_default: true }];
}

export async function applyGrants(tx: Transaction, user: User, change: GrantChange): Promise<void> {
  const { earlier, grants } = change;
  const current = async (): Promise<User> => (await tx.work.user(user.id)) ?? user;
  const before = new Map(earlier.map((grant) => [placeOf(grant), grant]));
  const places = new Set(grants.map(placeOf));
  const lost = earlier.filter((grant) => !places.has(placeOf(grant)));

  const [given, withdrawn] = [grants, earlier].map((list) => list.find(({ scope }) => scope === "platform")?.role);
  const role = await nextRole(tx, "platform", { held: user.role, given, withdrawn, fallback: change.defaultRole });
  if (role !== user.role) tx.work.update("user", user, { ...user, role, ...tx.updated });

  // Joining comes first, so that a move between an organization's teams keeps the membership, with its spend and keys.
  for (const grant of await withGroups(tx, grants)) {
    await enter(tx, await current(), grant, before.get(placeOf(grant))?.role);
  }
  for (const grant of await withGroups(tx, lost)) await leave(tx, await current(), grant.group);
}

/** A claim may list hundreds of groups, of which few are teams. Those that don't exist are passed over. */
async function withGroups({ work }: Transaction, grants: Grant[]): Promise<(Grant & { group: Group })[]> {
  const found = [];
  for (const scope of ["organization", "team"] as const) {
    const named = grants.filter((grant) => grant.scope === scope);
    const rows = named.length === 0 ? [] : await work.find(scope, { where: { id: named.map(({ id }) => id) } });
    for (const grant of named.filter(({ id }) => rows.some((row) => row.id === id))) {
      const group = await loadTarget(work, scope, grant.id);
      if (group.exists) found.push({ ...grant, group: group as Group });
    }
  }
  return found;
}

async function enter(
  tx: Transaction,
  user: User,
  grant: Grant & { group: Group },
  withdrawn?: string | null,
): Promise<void> {
  const { group, role: given } = grant;
  const held =
    group.type === "team" ? user.teams.find(({ team_id }) => team_id === group.id) : membershipOf(user, group.id);
  if (!held || ("direct_rank" in held && held.direct_rank === null)) {
    await join(tx, group, user, { role: given, param: PARAM });
    return;
  }
  const role = await nextRole(tx, group.type, { held: held.role, given, withdrawn });
  if (role !== held.role) tx.work.update(`${group.type}_member`, held, { ...held, role, ...tx.updated });
}

async function leave(tx: Transaction, user: User, group: Group): Promise<void> {
  if (group.type === "team") {
    const held = user.teams.filter(({ team_id }) => team_id === group.id);
    if (held.length > 0) await leaveTeam(tx, group.team, held);
    return;
  }
  const held = membershipOf(user, group.id);
  if (!held || held.direct_rank === null) return;
  if (!user.teams.some(({ organization_id }) => organization_id === group.id)) {
    await leaveOrganization(tx, group.id, [user]);
    return;
  }
  const role = await tx.access.roleIn("organization", undefined, PARAM);
  tx.work.update("organization_member", held, { ...held, role, direct_rank: null, ...tx.updated });
}

interface RoleHistory {
  held: string;
  /** By this token, and by the one before. */
  given: string | null | undefined;
  withdrawn: string | null | undefined;
  fallback?: string | undefined;
}

/** A role that an admin has put in place of the withdrawn one stays. */
async function nextRole(tx: Transaction, scope: Grant["scope"], roles: RoleHistory): Promise<string> {
  const { held, given, withdrawn, fallback } = roles;
  if (given) return tx.access.roleIn(scope, given, PARAM);
  if (!withdrawn) return held;
  const { aliases } = (await tx.access.roleTable())[scope];
  return [withdrawn, aliases[withdrawn]].includes(held) ? tx.access.roleIn(scope, fallback, PARAM) : held;
}

/** Staging new memberships. Each function gives back what the policy must be asked about it. */
import { Type, type Static } from "@sinclair/typebox";
import type { Question } from "../../../shared/authority.js";
import {
  NO_SCIM_NAMES,
  type Membership,
  type MembershipTerms,
  type OrganizationMembership,
  type TeamMembership,
  type User,
} from "../../../shared/entities.js";
import { conflict } from "../../../shared/errors.js";
import { hasExpired, NO_TERMS } from "../../../shared/memberships.js";
import { normalEmail, normalUserId } from "../../../shared/names.js";
import { paced } from "../../../shared/scheduler.js";
import type { Changes } from "../../../shared/policy-input.js";
import { fields, Name, optional } from "../../../shared/schema.js";
import { loadTarget } from "../../../shared/target.js";
import type { Found } from "../access.js";
import { changedAccount, type LimitRequest } from "../account.js";
import { changesBetween } from "../changes.js";
import { readAll } from "../read-ahead.js";
import { followingTeam } from "../teams/member-budget.js";
import type { Transaction } from "../transaction.js";
import { creationOf, findPerson, identifyPerson, PersonFields, stageUser, type Person } from "../users/people.js";
import { refuseTrialOfStranger } from "../users/strangers.js";
import { requireLifting, requireNoSelfPromotion } from "./first-rules.js";
import { accountOnJoining, changesOfJoining, formerAccounts, kindOf, stageMembership } from "./former.js";
import { changedTerms, TermFields, type TermsRequest } from "./terms.js";

export const NamedMember = fields({ role: optional(Name), ...PersonFields, ...TermFields });

export const SkipExisting = optional(Type.Boolean({ description: "Passes over those who are members already" }));

export interface MembershipRequest {
  role?: string | null | undefined;
  /** The request field that holds the role. */
  param?: string;
  limits?: LimitRequest;
  /** Given where a request is expressly about this membership. Only such a one renews a membership that has ended. */
  terms?: TermsRequest;
}

export type Group = Found<"team"> | Found<"organization">;

/** Adds people to a team or an organization, making the users who don't exist, if the caller may do all of it. */
export async function addMembers(
  tx: Transaction,
  group: Group,
  members: Static<typeof NamedMember>[],
  request: {
    field: (index: number) => string;
    limits: LimitRequest;
    terms?: TermsRequest;
    skipExisting?: boolean | null | undefined;
  },
): Promise<string[]> {
  const questions: Question[] = [];
  const ids: string[] = [];
  await tx.access.preparing(`${group.type}:manage_members`, [group], async () => {
    if (members.length > 1) await readPeople(tx, group, members);
    for await (const [index, { role, user_id, user_email, ...own }] of paced(members.entries())) {
      const known = await namedPerson(tx, { user_id, user_email });
      if (known && request.skipExisting && isMember(tx, group, known)) continue;
      const user = known ?? (await stageUser(tx, { user_id, user_email }));
      const terms = {
        ...request.terms,
        blocked: own.blocked ?? request.terms?.blocked,
        expires_at: own.expires_at ?? request.terms?.expires_at,
      };
      const param = `${request.field(index)}.role`;
      questions.push(await join(tx, group, user, { role, param, limits: request.limits, terms }));
      if (!known) questions.push(creationOf(tx, user, group));
      ids.push(user.id);
    }
  });
  // The answer tells who was passed over, so it needs the right even when nobody is added.
  if (request.skipExisting && ids.length === 0) await tx.access.require(`${group.type}:manage_members`, group);
  await tx.access.requireAll(questions);
  await requireLifting(tx, questions);
  await requireNoSelfPromotion(tx, questions);
  return ids;
}

/** An email that is given as the id too means whoever has it. Only a new user gets it as their id. */
async function namedPerson(tx: Transaction, person: Person): Promise<User | undefined> {
  const { user_id, user_email } = person;
  const holder = user_email && user_id === user_email ? await findPerson(tx, { user_email }) : undefined;
  if (tx.isUnrecorded) {
    const found = holder ?? (await findPerson(tx, person));
    await refuseTrialOfStranger(tx, found);
    if (user_email && found?.email === null) await refuseTrialOfStranger(tx, await findPerson(tx, { user_email }));
  }
  return holder ?? identifyPerson(tx, person);
}

/** Adding someone renews a membership that has ended, and makes one direct that is only through a team. */
function isMember({ now }: Transaction, group: Group, user: User): boolean {
  if (group.type === "team") {
    return user.teams.some(
      (held) => held.team_id === group.id && !hasExpired(held, now) && held.deprovisioned_at === null,
    );
  }
  const held = membershipOf(user, group.id);
  return held !== undefined && held.direct_rank !== null && !hasExpired(held, now);
}

/** All that adding them will look for. An email may stand as someone's id. */
async function readPeople(tx: Transaction, { team, organization }: Group, people: Person[]): Promise<void> {
  const names = people.flatMap(({ user_id, user_email }) => [
    user_id && normalUserId(user_id),
    user_email && normalEmail(user_email),
  ]);
  const users = [...(await readAll(tx.work, "user", "id", names)), ...(await readAll(tx.work, "user", "email", names))];
  if (team) await formerAccounts(tx, { team_id: team.id }, users);
  if (organization) await formerAccounts(tx, { organization_id: organization.id }, users);
}

/** Names an entry of `member`, which is one object or a list. */
export function memberField(member: unknown): (index: number) => string {
  return (index) => (Array.isArray(member) ? `member[${index}]` : "member");
}

export async function join(
  tx: Transaction,
  group: Group,
  user: User,
  request: MembershipRequest = {},
): Promise<Question> {
  const role = await tx.access.roleIn(group.type, request.role, request.param ?? "role");
  const changes =
    group.type === "team"
      ? await joinTeam(tx, group, user, role, request)
      : await joinOrganization(tx, group, user, role, request);
  const context = { grant: { scope: group.type, role }, member: user, changes };
  return { action: `${group.type}:manage_members`, target: group, context };
}

async function joinTeam(
  tx: Transaction,
  group: Found<"team">,
  user: User,
  role: string,
  request: MembershipRequest,
): Promise<Changes> {
  const { team } = group;
  const held = user.teams.find(({ team_id }) => team_id === team.id);
  if (held) {
    if (request.terms && !isMember(tx, group, user)) return takeUp(tx, group, held, { role }, request);
    throw conflict("member", `${user.id} is a member of this team already.`);
  }
  await joinThroughTeam(tx, team.organization_id, [user]);
  const former = (await formerAccounts(tx, { team_id: team.id }, [user])).get(user.id);
  const membership: TeamMembership = {
    team_id: team.id,
    organization_id: team.organization_id,
    permissions: team.member_permissions,
    user_id: user.id,
    role,
    account: await followingTeam(tx, team, await accountOnJoining(tx, former, request.limits ?? {})),
    ...(await termsOnJoining(tx, group, former?.terms ?? NO_TERMS, request)),
    ...tx.created,
  };
  stageMembership(tx, user, membership, former);
  return changesOfJoining(membership, former && { ...former, current: await followingTeam(tx, team, former.current) });
}

/** For a new user who is placed nowhere else. The operator's setting is the authority, so nothing is asked. */
export async function joinDefaultTeams(tx: Transaction, { id }: User): Promise<void> {
  for (const entry of tx.services.defaults.user.teams ?? []) {
    const { team_id, user_role: role, max_budget_in_team } = typeof entry === "string" ? { team_id: entry } : entry;
    const [team, user] = [await loadTarget(tx.work, "team", team_id), await tx.work.user(id)];
    if (!team.exists || !user)
      tx.services.log.warn({ team_id }, "A team in default_internal_user_params does not exist.");
    else if (!user.teams.some((membership) => membership.team_id === team_id)) {
      const request = { role, param: "default_internal_user_params.teams", limits: { max_budget: max_budget_in_team } };
      await join(tx, team as Found<"team">, user, request);
    }
  }
}

/** Whoever is in an organization's team is a member of the organization. */
export async function joinThroughTeam(tx: Transaction, organization_id: string | null, users: User[]): Promise<void> {
  if (organization_id === null) return;
  const joining = users.filter((user) => !membershipOf(user, organization_id));
  const formers = await formerAccounts(tx, { organization_id }, joining);
  for await (const user of paced(joining)) {
    const [role, former] = [await tx.access.roleIn("organization", undefined, "role"), formers.get(user.id)];
    const account = await accountOnJoining(tx, former, {});
    const membership = {
      organization_id,
      user_id: user.id,
      role,
      direct_rank: null,
      account,
      ...(former?.terms ?? NO_TERMS),
      ...NO_SCIM_NAMES,
      ...tx.created,
    };
    stageMembership(tx, user, membership, former);
  }
}

async function joinOrganization(
  tx: Transaction,
  group: Found<"organization">,
  user: User,
  role: string,
  request: MembershipRequest,
): Promise<Changes> {
  const organization_id = group.id;
  const held = membershipOf(user, organization_id);
  if (held && held.direct_rank !== null && !(request.terms && hasExpired(held, tx.now))) {
    throw conflict("member", `${user.id} is a member of this organization already.`);
  }
  const direct = { role, direct_rank: held?.direct_rank ?? nextRank(user) };
  if (held) return takeUp(tx, group, held, direct, request);
  const former = (await formerAccounts(tx, { organization_id }, [user])).get(user.id);
  const account = await accountOnJoining(tx, former, request.limits ?? {});
  const terms = await termsOnJoining(tx, group, former?.terms ?? NO_TERMS, request);
  const membership = {
    organization_id,
    user_id: user.id,
    ...direct,
    account,
    ...terms,
    ...NO_SCIM_NAMES,
    ...tx.created,
  };
  stageMembership(tx, user, membership, former);
  return changesOfJoining(membership, former);
}

/** For a membership that is stored already, but has ended or is not direct. */
async function takeUp<M extends Membership>(
  tx: Transaction,
  group: Group,
  held: M,
  given: Partial<M>,
  request: MembershipRequest,
): Promise<Changes> {
  const account = await changedAccount(tx, held.account, request.limits ?? {});
  const membership = { ...held, ...given, account, ...(await termsOnJoining(tx, group, held, request)), ...tx.updated };
  tx.work.update(kindOf(held), held, membership);
  return changesBetween(kindOf(held), held, membership);
}

/**
 * Adding someone expressly lifts an end that has passed, and brings them back into a group that they left. An admin's
 * block, and a deactivation in an organization, stay unless they are lifted as such.
 */
function termsOnJoining(
  tx: Transaction,
  group: Group,
  earlier: MembershipTerms,
  { terms }: MembershipRequest,
): Promise<MembershipTerms> {
  const expires_at = terms?.expires_at ?? (hasExpired(earlier, tx.now) ? null : undefined);
  const deprovisioned = group.type === "team" ? false : terms?.deprovisioned;
  return changedTerms(tx, group, earlier, terms && { blocked: terms.blocked, expires_at, deprovisioned });
}

export function membershipOf(user: User, organization_id: string): OrganizationMembership | undefined {
  return user.organizations.find((membership) => membership.organization_id === organization_id);
}

export function nextRank(user: User): number {
  return Math.max(0, ...user.organizations.map(({ direct_rank }) => direct_rank ?? 0)) + 1;
}

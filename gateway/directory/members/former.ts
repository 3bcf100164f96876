/**
 * Removing a member and adding them again must not undo a limit that someone higher up has set. So the account of a
 * limited membership is kept when it ends, and the next membership there goes on with it.
 */
import { isDeepStrictEqual } from "node:util";
import {
  forgetFormerAccounts,
  keepFormerAccounts,
  type FormerMember,
  type GroupId,
} from "../../../db/directory/former-members.js";
import type { RowStore } from "../../../db/directory/workspace.js";
import { endCredentialsOf } from "../../../db/sign-in/passwords.js";
import {
  following,
  ownLimits,
  type Account,
  type OrganizationMembership,
  type TeamMembership,
  type User,
} from "../../../shared/entities.js";
import { isEmpty } from "../../../shared/json.js";
import { NO_LIMITS } from "../../../shared/limits.js";
import { paced, Task } from "../../../shared/scheduler.js";
import type { Changes } from "../../../shared/policy-input.js";
import type { Target } from "../../../shared/target.js";
import { accountFor, changedAccount, type LimitRequest } from "../account.js";
import { changesBetween, changesOfNew } from "../changes.js";
import { readAll } from "../read-ahead.js";
import type { Transaction } from "../transaction.js";

export type Membership = OrganizationMembership | TeamMembership;

/** The budget that a former account followed may have changed since. If it is gone, its limits are the account's own. */
type FormerAccount = Record<"stored" | "current", Account>;

/** Call it for memberships that are being removed. */
export async function keepLimits({ work }: Transaction, memberships: Membership[]): Promise<void> {
  await new Task().forEach(
    memberships,
    (one) => isLimited(one) && work.attachRow(keepFormerAccounts, asFormerMember(one)),
  );
}

/** Lets the limits of removed memberships end after all, where the caller stands above them or set them alone. */
export async function endOwnLimits(tx: Transaction, group: Target, memberships: Membership[]): Promise<void> {
  const { access, caller, updated, work } = tx;
  for (const membership of memberships.filter(isLimited)) {
    const { user_id, updated_by, account } = membership;
    const isCallersDoing = updated_by === updated.updated_by && user_id !== caller.user?.id && account.budget === null;
    const action = "team_id" in membership ? "team:set_limits" : "organization:set_limits";
    if (isCallersDoing || (await access.wouldAllow(action, group))) {
      work.attachRow(forgetFormerAccounts, asFormerMember(membership));
    }
  }
}

/**
 * By user. These rows change only together with a membership of the user's, and so with the user's version, on which
 * the plan rests already.
 */
export async function formerAccounts(
  { work }: Transaction,
  group: GroupId,
  users: User[],
): Promise<Map<string, FormerAccount>> {
  const ids = users.filter(({ account }) => account.version > 0).map(({ id }) => id);
  const found = await work.formerAccounts(group, ids);
  await readAll(
    work,
    "budget",
    "id",
    [...found.values()].map(({ budget }) => budget?.id),
  );
  const formers = new Map<string, FormerAccount>();
  for await (const [user_id, stored] of paced(found)) {
    const [budget] = stored.budget ? await work.find("budget", { where: { id: stored.budget.id } }) : [];
    formers.set(user_id, { stored, current: following(stored, budget ? ownLimits(stored) : stored.limits, budget) });
  }
  return formers;
}

/** Clients send `null` for a limit that they don't set, which here must not lift the former one. */
export function accountOnJoining(
  tx: Transaction,
  former: FormerAccount | undefined,
  limits: LimitRequest,
): Promise<Account> {
  if (!former) return accountFor(tx, limits);
  const named = Object.entries(limits).filter(([, value]) => !isEmpty(value));
  return changedAccount(tx, former.current, Object.fromEntries(named));
}

/** The limits that come back with a former account are not the request's doing. */
export function changesOfJoining(membership: Membership, former: Account | undefined): Changes {
  if (!former) return changesOfNew(kindOf(membership), membership);
  const limits = changesBetween(kindOf(membership), { ...membership, account: former }, membership);
  return { role: { from: null, to: membership.role }, ...limits };
}

/** Stages a new membership. Given a former account, it must have that account's id. */
export function stageMembership(
  { work }: Transaction,
  user: User,
  membership: Membership,
  former?: FormerAccount,
): void {
  if (!former) return work.create(kindOf(membership), membership);
  work.resume(kindOf(membership), membership, former.stored);
  work.attachRow(resumeAccounts, { ...asFormerMember(membership), user_account: user.account.id });
}

/** A confined password names its membership by the account, and must not come back with it. */
const resumeAccounts: RowStore<FormerMember & { user_account: string }> = (knex, members) => [
  ...forgetFormerAccounts(knex, members),
  ...endCredentialsOf(knex, members),
];

function isLimited({ account }: Membership): boolean {
  return account.budget !== null || !isDeepStrictEqual(account.limits, NO_LIMITS);
}

function kindOf(membership: Membership): "team_member" | "organization_member" {
  return "team_id" in membership ? "team_member" : "organization_member";
}

function asFormerMember(membership: Membership): FormerMember {
  const group =
    "team_id" in membership ? { team_id: membership.team_id } : { organization_id: membership.organization_id };
  return { group, user_id: membership.user_id, account_id: membership.account.id };
}

/** Finding the user whom a request names, and making one. */
import { randomUUID } from "node:crypto";
import type { Static, TObject } from "@sinclair/typebox";
import type { Question } from "../../../shared/authority.js";
import { NO_SCIM_NAMES, type User } from "../../../shared/entities.js";
import { conflict, invalid } from "../../../shared/errors.js";
import { isEmpty } from "../../../shared/json.js";
import { isEmail, MASTER_NAME, normalEmail, normalUserId } from "../../../shared/names.js";
import { Email, Name, optional } from "../../../shared/schema.js";
import type { Target } from "../../../shared/target.js";
import { accountFor, type AccountRequest } from "../account.js";
import { changesOfNew } from "../changes.js";
import { newMetadata } from "../metadata.js";
import { newObjectPermission, type ObjectPermissionRequest } from "../object-permission.js";
import { oncePerTransaction } from "../once.js";
import type { Transaction } from "../transaction.js";
import { refuseTrialOfStranger } from "./strangers.js";

export const PersonFields = { user_id: optional(Name), user_email: optional(Email) };

export type Person = Static<TObject<typeof PersonFields>>;

/** By id, or else by email. */
export async function findPerson(tx: Transaction, { user_id, user_email }: Person): Promise<User | undefined> {
  if (user_id) return tx.work.user(normalUserId(user_id));
  if (user_email) return userWithEmail(tx, user_email);
  throw invalid("user_id", "or `user_email` is required.");
}

/** As `findPerson`, where the email is not a new value: when both are given, they must agree. */
export async function identifyPerson(tx: Transaction, person: Person): Promise<User | undefined> {
  const user = await findPerson(tx, person);
  if (!user || !person.user_email || user.email === normalEmail(person.user_email)) return user;
  if (user.email === null && !(await userWithEmail(tx, person.user_email))) return user;
  throw conflict("user_email", "`user_id` and `user_email` name different users.");
}

async function userWithEmail({ work }: Transaction, email: string): Promise<User | undefined> {
  return (await work.find("user", { where: { email: normalEmail(email) } }))[0];
}

/** One email is one person, whether it stands as someone's email or as their id. */
export async function assertEmailFree(tx: Transaction, email: string, owner: string, param: string): Promise<void> {
  const holders = [await userWithEmail(tx, email), await tx.work.user(email)];
  await refuseTrialOfStranger(tx, holders.find(Boolean));
  if (holders.some((holder) => holder && holder.id !== owner)) {
    throw conflict(param, "Another user has this email. To mean that user, give their id, or only `user_email`.");
  }
}

export async function assertSubjectFree({ work }: Transaction, { id, sso_user_id }: User): Promise<void> {
  const holders = sso_user_id === null ? [] : await work.find("user", { where: { sso_user_id } });
  if (holders.some((holder) => holder.id !== id)) throw conflict("sso_user_id", "Another user has this `sso_user_id`.");
}

interface UserRequest extends Person, AccountRequest {
  sso_user_id?: string | null;
  user_alias?: string | null;
  user_role?: string | null;
  blocked?: boolean | null;
  object_permission?: ObjectPermissionRequest;
}

const createsAnywhere = oncePerTransaction(async ({ access }) => (await access.reach("user:create")).scopes.platform);

/** Stages a user. The caller must then be asked `creationOf`. */
export async function stageUser(tx: Transaction, request: UserRequest): Promise<User> {
  await refuseTrialOfStranger(tx, undefined);
  const id = request.user_id ? normalUserId(request.user_id) : randomUUID();
  const email = request.user_email ? normalEmail(request.user_email) : isEmail(id) ? id : null;
  const role = await tx.access.roleIn("platform", request.user_role, "user_role");
  const user: User = {
    id,
    email,
    sso_user_id: request.sso_user_id ? normalUserId(request.sso_user_id) : null,
    alias: request.user_alias ?? null,
    role,
    blocked: request.blocked ?? false,
    deactivated: null,
    attributes: {},
    ...NO_SCIM_NAMES,
    needs_payer: !(await createsAnywhere(tx)),
    metadata: newMetadata(request),
    claims: {},
    object_permission: await newObjectPermission(tx, request.object_permission),
    account: await accountFor(tx, await withUserDefaults(tx, role, request)),
    organizations: [],
    teams: [],
    ...tx.created,
  };
  if (id === MASTER_NAME) throw conflict("user_id", `The id ${MASTER_NAME} stands for the master key.`);
  if (request.user_id && (await tx.work.user(id))) throw conflict("user_id", "A user with this id exists already.");
  if (isEmail(id)) await assertEmailFree(tx, id, id, "user_id");
  if (email !== null) await assertEmailFree(tx, email, id, "user_email");
  await assertSubjectFree(tx, user);
  tx.work.create("user", user);
  return user;
}

/** The operator's default limits are for ordinary users: those with the role that a new user gets anyway. */
async function withUserDefaults(tx: Transaction, role: string, request: AccountRequest): Promise<AccountRequest> {
  const { user_role, teams, ...limits } = tx.services.defaults.user;
  const ordinary = [user_role, await tx.access.roleIn("platform", undefined, "user_role")];
  if (!ordinary.includes(role)) return request;
  const given = Object.entries(request).filter(([, value]) => value !== undefined && !isEmpty(value));
  // A shared budget takes the place of the default numbers, but has no models.
  return { ...(request.budget_id ? { models: limits.models } : limits), ...Object.fromEntries(given) };
}

/** `place` is the platform, or the organization or team that the user is made for. */
export function creationOf({ services }: Transaction, user: User, place: Target): Question {
  const isConfigured = user.role === services.defaults.user.user_role;
  const grant = { scope: "platform" as const, role: user.role, ...(isConfigured && { is_default: true }) };
  return { action: "user:create", target: place, context: { changes: changesOfNew("user", user), grant } };
}

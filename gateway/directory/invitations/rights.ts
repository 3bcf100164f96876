/**
 * The inviter sees the link, and so could set the password. An invitation is therefore judged as the key that would
 * have the same rights, which the rules already keep from being a side door.
 */
import type { Password } from "../../../db/sign-in/passwords.js";
import type { Question } from "../../../shared/authority.js";
import { confinementOf, loadPayer } from "../../../shared/caller.js";
import type { Key, User } from "../../../shared/entities.js";
import { withReason } from "../../../shared/errors.js";
import { UNRESTRICTED, type Confinement, type KeyDraft } from "../../../shared/policy-input.js";
import { keyTarget, narrowestPlace, unsavedKey, userTarget, type Target } from "../../../shared/target.js";
import type { Transaction } from "../transaction.js";

/** A key without limits or an expiry, as a password has none. */
export async function equivalentKey(
  tx: Transaction,
  user_id: string,
  confinement: Confinement | undefined,
): Promise<Target & { key: Key }> {
  const user = await tx.work.user(user_id);
  const { kind = "personal", team_id = null, organization_id = null } = confinement ?? {};
  const draft: KeyDraft = { kind, user_id, team_id, organization_id, ...UNRESTRICTED, issued_by_platform: false };
  const key = unsavedKey(draft, tx.caller);
  return { ...keyTarget(key, { user, ...(await loadPayer(tx.work, key)) }), key };
}

/**
 * Asked when the invitation is made, and of the inviter again when it is claimed. `user:create` keeps it to those who
 * bring people in: otherwise any leaked key could leave a password behind, which no list of keys would show.
 */
export async function requireInviting(
  tx: Transaction,
  user: User,
  confinement: Confinement | undefined,
  passwords: Password[],
): Promise<void> {
  const key = await equivalentKey(tx, user.id, confinement);
  const questions: Question[] = [
    { action: "key:create", target: key },
    { action: "user:create", target: narrowestPlace(key) },
  ];
  if (passwords.length > 0 && !confinement) questions.push({ action: "user:update", target: userTarget(user) });
  await tx.access.requireAll(questions);
  if (!confinement || !passwords.some((password) => reaches(password, user, confinement))) return;
  const message = "This user has a password that works there. Only an invitation to the whole platform replaces one.";
  throw withReason("conflict_error", "password_exists", message, { param: "user_id" });
}

function reaches({ membership_account }: Password, user: User, place: Confinement): boolean {
  const own = membership_account === null ? undefined : confinementOf(user, membership_account);
  return !own || (own.organization_id === place.organization_id && [null, place.team_id].includes(own.team_id));
}

/** Blocking or deleting all that was issued through some keys. */
import type { AuditEvent } from "../../../db/audit/record.js";
import {
  findDescendants,
  findSuccessor,
  labelsOfDescendants,
  requireSameDescendants,
  type Descendants,
} from "../../../db/lineage/lineage.js";
import { catchUpLineage } from "../../../db/lineage/recovery.js";
import { endPasswords } from "../../../db/sign-in/passwords.js";
import type { Question } from "../../../shared/authority.js";
import { confinementOf } from "../../../shared/caller.js";
import type { Key } from "../../../shared/entities.js";
import { paced, Task } from "../../../shared/scheduler.js";
import { keyTarget, type Target } from "../../../shared/target.js";
import { requireEach } from "../cascade.js";
import { storedChainsOf } from "../chains.js";
import { changesBetween } from "../changes.js";
import { equivalentKey } from "../invitations/rights.js";
import { readAll, readChains } from "../read-ahead.js";
import type { Transaction } from "../transaction.js";

type Revocation = "key:block" | "key:delete";

/** For a cascade, any hash that a key has had names it: `issued_with` holds one, and whoever stole it may have rotated it. */
export async function currentHash({ services, work }: Transaction, hash: string): Promise<string> {
  if (await work.key(hash)) return hash;
  await catchUpLineage(services.database);
  return (await services.database.read((knex) => findSuccessor(knex, hash))) ?? hash;
}

/** Whether a key that is gone has left one behind that the caller may read. To anyone else it is simply missing. */
export async function hasReadableDescendant(tx: Transaction, hash: string): Promise<boolean> {
  const questions = (await descendantsOf(tx, [hash])).keys.map((target) => ({ action: "key:read", target }));
  return (await tx.access.suppose(tx.caller, questions)).some(({ allow }) => allow);
}

/**
 * Stages the same for each descendant of these keys, if the caller may do it to every one. A password can't be blocked,
 * so it ends either way. Gives the hashes of those keys that the caller may read.
 */
export async function revokeDescendants(tx: Transaction, action: Revocation, hashes: string[]): Promise<string[]> {
  const { access, work, updated } = tx;
  const { found, keys: all } = await descendantsOf(tx, hashes);
  const keys = all.filter(({ key }) => action === "key:delete" || !key.blocked);
  const blocked = (key: Key): Key => ({ ...key, blocked: true, ...updated });
  const questionOf = (target: KeyTarget): Question => {
    if (action === "key:delete") return { action, target };
    const changes = changesBetween("key", target.key, blocked(target.key));
    return { action, target: { ...target, key: blocked(target.key) }, context: { changes } };
  };
  const passwords = await revokePasswords(tx, found.passwords);
  await requireEach(tx, await new Task().map([...keys, ...passwords], questionOf));
  await new Task().forEach(keys, ({ key }) =>
    action === "key:delete" ? work.remove("key", [key]) : work.update("key", key, blocked(key)),
  );
  const readable = await access.allowed("key:read", keys, (target) => target);
  return readable.map(({ id }) => id);
}

type KeyTarget = Target & { key: Key };

async function descendantsOf(tx: Transaction, hashes: string[]): Promise<{ found: Descendants; keys: KeyTarget[] }> {
  const { database } = tx.services;
  await catchUpLineage(database);
  const found = await database.read((knex) => findDescendants(knex, hashes));
  // A key that is issued meanwhile changes no row that the plan has read.
  tx.work.attach({ store: (knex) => requireSameDescendants(knex, hashes, found), reads: labelsOfDescendants(found) });
  const roots = new Set(hashes);
  const keys = await tx.work.find("key", { where: { id: found.names.filter((name) => !roots.has(name)) } });
  const chainOf = await storedChainsOf(tx, keys);
  return { found, keys: keys.map((key) => ({ ...keyTarget(key, chainOf(key)), key })) };
}

/** Gives the keys as which they are judged, as their invitations were. */
async function revokePasswords(tx: Transaction, passwords: Descendants["passwords"]): Promise<KeyTarget[]> {
  const [targets, ended, audit]: [KeyTarget[], string[], AuditEvent[]] = [[], [], []];
  const users = await readAll(
    tx.work,
    "user",
    "id",
    passwords.map(({ user_id }) => user_id),
  );
  const confining = new Set(passwords.map(({ membership_account }) => membership_account));
  const memberships = users.flatMap(({ teams, organizations }) => [...teams, ...organizations]);
  await readChains(
    tx.work,
    memberships.filter(({ account }) => confining.has(account.id)),
  );
  for await (const { user_id, invitation_id: id, membership_account } of paced(passwords)) {
    const user = await tx.work.user(user_id);
    const confinement = user && membership_account !== null ? confinementOf(user, membership_account) : undefined;
    if (membership_account !== null && !confinement) continue;
    const { organization_id = null, team_id = null } = confinement ?? {};
    const before = { id, user_id, has_password: true };
    audit.push({ kind: "invitation", object_id: id, organization_id, team_id, before });
    ended.push(id);
    targets.push(await equivalentKey(tx, user_id, confinement));
  }
  tx.work.attach({ store: (knex) => endPasswords(knex, ended), audit });
  return targets;
}

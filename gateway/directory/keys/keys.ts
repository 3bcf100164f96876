/** What may be done to a key that exists. */
import type { Static } from "@sinclair/typebox";
import type { Action } from "../../../shared/actions.js";
import type { Key } from "../../../shared/entities.js";
import { invalid } from "../../../shared/errors.js";
import { toDollars } from "../../../shared/money.js";
import { keyId, newSecret } from "../../../shared/secrets.js";
import type { Found } from "../access.js";
import { changesBetween, isChange } from "../changes.js";
import type { Transaction } from "../transaction.js";
import { assertChangeFits, changedKey, type KeyChange } from "./change.js";
import { Rotation } from "./fields.js";
import { assertSecretFree, expiryOf, identityOf } from "./issue.js";

export async function update(tx: Transaction, id: string, input: KeyChange): Promise<Found<"key">> {
  const target = await tx.access.existing("key:update", "key", id);
  const { after, changes, spend } = await changedKey(tx, target.key, input);
  await tx.access.requireUpdate(target, { changes }, { ...target, key: after });
  await assertChangeFits(tx, after, input, changes);
  if (isChange(changes)) tx.work.update("key", target.key, after, spend);
  return target;
}

export async function rotate(tx: Transaction, input: Static<typeof Rotation>): Promise<{ key: Key; secret: string }> {
  if (!input.key) throw invalid("key", "is required.");
  const target = await tx.access.existing("key:rotate", "key", keyId(input.key));
  // Clients send every field they know, null if unset. Here that leaves a field alone.
  const request = Object.fromEntries(Object.entries(input).filter(([, value]) => value !== null));
  const { after, changes, spend } = await changedKey(tx, target.key, request);
  await tx.access.require("key:rotate", { ...target, key: after }, { changes });
  if (isChange(changes)) await tx.access.requireUpdate(target, { changes }, { ...target, key: after });
  await assertChangeFits(tx, after, input, changes);

  const secret = input.new_key ?? newSecret();
  const previous_until = expiryOf(input.grace_period, tx.now);
  const previous_id = previous_until === null ? null : target.key.id;
  const key = { ...after, ...identityOf(secret), previous_id, previous_until };
  await assertSecretFree(tx, key, "new_key");
  tx.work.update("key", target.key, key, spend);
  return { key, secret };
}

export async function resetSpend(
  tx: Transaction,
  id: string,
  dollars: number,
): Promise<{ target: Found<"key">; after: Key }> {
  const target = await tx.access.existing("key:set_limits", "key", id);
  const { after, changes, spend } = await changedKey(tx, target.key, { spend: dollars });
  await tx.access.require("key:set_limits", { ...target, key: after }, { changes });
  const spent = toDollars(target.key.account.spend);
  if (dollars > spent) throw invalid("reset_to", `must be at most the key's spend, ${spent}.`);
  if (isChange(changes)) tx.work.update("key", target.key, after, spend);
  return { target, after };
}

export async function setBlocked(tx: Transaction, action: Action, id: string, blocked: boolean): Promise<Found<"key">> {
  const target = await tx.access.existing(action, "key", id);
  const after = { ...target.key, blocked, ...tx.updated };
  const changes = changesBetween("key", target.key, after);
  await tx.access.require(action, { ...target, key: after }, { changes });
  if (isChange(changes)) tx.work.update("key", target.key, after);
  return target;
}

export async function remove(tx: Transaction, ids: string[]): Promise<void> {
  for (const { key } of await tx.access.targets("key:delete", "key", ids)) {
    if (ids.includes(key.id)) tx.work.remove("key", [key]);
    // It is named by the secret from before its rotation. Whoever deletes that one is using the new one.
    else tx.work.update("key", key, { ...key, previous_id: null, previous_until: null, ...tx.updated });
  }
}

import { Type } from "@sinclair/typebox";
import type { Action } from "../../../shared/actions.js";
import { conflict, invalid } from "../../../shared/errors.js";
import { toDollars } from "../../../shared/money.js";
import { Alias, Dollars, fields, list, Name, nullable, optional, Text, Timestamp } from "../../../shared/schema.js";
import { keyId } from "../../../shared/secrets.js";
import type { Found } from "../../directory/access.js";
import { changesBetween, isChange } from "../../directory/changes.js";
import { assertSamePlace, changedKey } from "../../directory/keys/changing.js";
import { assertWithinBounds } from "../../directory/keys/defaults.js";
import { assertAliasFree, issueKey, KeyFields, KeyReference, NewKeyFields } from "../../directory/keys/issue.js";
import { showLimits } from "../../directory/limits.js";
import type { Transaction } from "../../directory/transaction.js";
import { afterwards, showOne } from "../answers.js";
import { writeRoute, type ApiRoute } from "../route.js";
import { visible } from "../visible.js";
import { KeyView, NewKeyView, showKeys, showNewKey } from "./view.js";

export const generateKey = writeRoute({
  method: "post",
  path: "/key/generate",
  summary: "Issue a key",
  input: fields(NewKeyFields),
  output: NewKeyView,
  actions: ["key:create", "user:create", "team:manage_members"],
  async plan(input, tx) {
    const { key, secret } = await issueKey(tx, input);
    return () => showNewKey(key, secret);
  },
});

export const generateServiceKey = writeRoute({
  method: "post",
  path: "/key/service-account/generate",
  summary: "Issue a key that belongs to a team and to no user",
  input: fields({ ...NewKeyFields, team_id: Name }),
  output: NewKeyView,
  actions: ["key:create"],
  async plan(input, tx) {
    if (input.user_id) throw invalid("user_id", "must be left out: a service key has no owner.");
    const { key, secret } = await issueKey(tx, input, { ownerless: true });
    return () => showNewKey(key, secret);
  },
});

export const updateKey = writeRoute({
  method: "post",
  path: "/key/update",
  summary: "Change a key's alias, limits, expiry or metadata",
  input: fields({ key: KeyReference, ...KeyFields }),
  output: fields({ key: Text, ...KeyView.properties }),
  actions: ["key:update", "key:set_limits", "key:block"],
  async plan(input, tx) {
    const target = await tx.access.existing("key:update", "key", keyId(input.key));
    const { key: before } = target;
    const { after, changes, spend } = await changedKey(tx, before, input);
    await tx.access.requireUpdate(target, { changes }, { ...target, key: after });
    assertSamePlace(before, input);
    assertWithinBounds(tx, changes);
    if (changes.key_alias) await assertAliasFree(tx, after);
    if (isChange(changes)) tx.work.update("key", before, after, spend);
    return async () => ({ key: input.key, ...(await showOne(tx, showKeys, await afterwards(tx, target))) });
  },
});

export const resetKeySpend = writeRoute({
  method: "post",
  path: "/key/:key/reset_spend",
  summary: "Lower what a key has spent in this period. The levels above it keep their totals",
  input: fields({ key: KeyReference, reset_to: Dollars }),
  output: fields({
    key_hash: Text,
    spend: Dollars,
    previous_spend: Dollars,
    max_budget: nullable(Dollars),
    budget_reset_at: nullable(Timestamp),
  }),
  actions: ["key:set_limits"],
  async plan({ key, reset_to }, tx) {
    const target = await tx.access.existing("key:set_limits", "key", keyId(key));
    const { after, changes, spend } = await changedKey(tx, target.key, { spend: reset_to });
    await tx.access.require("key:set_limits", { ...target, key: after }, { changes });
    const previous_spend = toDollars(target.key.account.spend);
    if (reset_to > previous_spend) throw invalid("reset_to", `must be at most the key's spend, ${previous_spend}.`);
    if (isChange(changes)) tx.work.update("key", target.key, after, spend);
    const { max_budget, budget_reset_at } = showLimits(after.account);
    return () => ({
      key_hash: after.id,
      spend: toDollars(after.account.spend),
      previous_spend,
      max_budget,
      budget_reset_at,
    });
  },
});

function blocking(path: string, summary: string, action: Action, blocked: boolean): ApiRoute {
  return writeRoute({
    method: "post",
    path,
    summary,
    input: fields({ key: KeyReference }),
    output: KeyView,
    actions: [action],
    async plan(input, tx) {
      const target = await tx.access.existing(action, "key", keyId(input.key));
      const after = { ...target.key, blocked, ...tx.updated };
      const changes = changesBetween("key", target.key, after);
      await tx.access.require(action, { ...target, key: after }, { changes });
      if (isChange(changes)) tx.work.update("key", target.key, after);
      return async () => showOne(tx, showKeys, await afterwards(tx, target));
    },
  });
}

export const blockKey = blocking("/key/block", "Block a key", "key:block", true);
export const unblockKey = blocking("/key/unblock", "Unblock a key", "key:set_limits", false);

export const deleteKeys = writeRoute({
  method: "post",
  path: "/key/delete",
  summary: "Delete keys, by secret, hash or alias. Deleting a rotated key's old secret only ends its grace period",
  input: fields({ keys: optional(list(KeyReference)), key_aliases: optional(list(Alias)) }),
  output: fields({ deleted_keys: Type.Array(Text) }),
  actions: ["key:delete"],
  async plan({ keys, key_aliases }, tx) {
    const named = [...(keys ?? []), ...(key_aliases ?? [])];
    if (named.length === 0) throw invalid("keys", "or `key_aliases` must name at least one key.");
    const ids = (keys ?? []).map(keyId);
    for (const alias of key_aliases ?? []) ids.push((await keyWithAlias(tx, alias)).id);
    const targets = await tx.access.targets("key:delete", "key", ids);
    for (const { key } of targets) {
      if (ids.includes(key.id)) tx.work.remove("key", [key]);
      // It is named by the secret from before its rotation. Whoever deletes that one is using the new one.
      else tx.work.update("key", key, { ...key, previous_id: null, previous_until: null, ...tx.updated });
    }
    return () => ({ deleted_keys: named });
  },
});

/** The caller's own key of that alias, or else the only one that they can see. */
async function keyWithAlias(tx: Transaction, alias: string): Promise<Found<"key">> {
  const { user } = tx.caller;
  const [own] = user ? await visible(tx, "key", { where: { alias, user_id: user.id } }) : [];
  const [first, second] = own ? [own] : await visible(tx, "key", { where: { alias }, limit: 100 });
  if (second)
    throw conflict("key_aliases", "Several keys have this alias. Name the one to delete by its hash, in `keys`.");
  return first ?? tx.access.refuseMissing("key:delete", "key", "");
}

import { Type, type Static } from "@sinclair/typebox";
import type { Action } from "../../../shared/actions.js";
import type { Key } from "../../../shared/entities.js";
import { NO_LIMITS } from "../../../shared/limits.js";
import { normalUserId } from "../../../shared/names.js";
import { keyId } from "../../../shared/secrets.js";
import type { Found } from "../access.js";
import { afterwards, showOne } from "../answers.js";
import { changesBetween, isChange, newMetadata, newSpend } from "../changes.js";
import { conflict } from "../conflict.js";
import { Alias, fields, list, Name, optional, Text } from "../fields.js";
import { invalid } from "../input/json.js";
import { applyLimits, given } from "../limits.js";
import { writeRoute, type Call, type Route } from "../route.js";
import { visible } from "../visible.js";
import { assertAliasFree, expiryOf, hasLimit, issueKey, KeyFields, NewKeyFields } from "./issue.js";
import { KeyView, NewKeyView, showKeys, showNewKey } from "./view.js";

/** The secret, or its hash. */
export const KeyReference = Name;

export const generateKey = writeRoute({
  method: "post",
  path: "/key/generate",
  summary: "Issue a key",
  input: fields(NewKeyFields),
  output: NewKeyView,
  actions: ["key:create", "user:create", "team:manage_members"],
  async plan(input, call) {
    const { key, secret } = await issueKey(call, input);
    return () => showNewKey(key, secret);
  },
});

const KeyUpdate = fields({ key: KeyReference, ...KeyFields });

export const updateKey = writeRoute({
  method: "post",
  path: "/key/update",
  summary: "Change a key's alias, limits, expiry or metadata",
  input: KeyUpdate,
  output: fields({ key: Text, ...KeyView.properties }),
  actions: ["key:update", "key:set_limits", "key:block"],
  async plan(input, call) {
    const target = await call.access.existing("key:update", "key", keyId(input.key));
    const { key: before } = target;
    const spend = newSpend(input.spend, before.account.spend);
    const limits = applyLimits(before.account.limits, input);
    const after: Key = {
      ...before,
      alias: given(input.key_alias, before.alias),
      expires_at: input.duration === undefined ? before.expires_at : expiryOf(input.duration, call.now),
      blocked: input.blocked ?? before.blocked,
      has_own_limits: hasLimit(limits) && (before.has_own_limits || hasLimit(applyLimits(NO_LIMITS, input))),
      metadata: newMetadata(input.metadata, before.metadata),
      account: { ...before.account, limits, spend: spend ?? before.account.spend },
      ...call.updated,
    };
    const changes = changesBetween("key", before, after);
    await call.access.requireUpdate(target, { changes }, { ...target, key: after });
    assertSamePlace(before, input);
    if (changes.key_alias) await assertAliasFree(call, after);
    if (isChange(changes)) call.work.update("key", before, after, spend);
    return async () => ({ key: input.key, ...(await showOne(call, showKeys, await afterwards(call, target))) });
  },
});

function assertSamePlace(key: Key, request: Static<typeof KeyUpdate>): void {
  const named = { ...request, user_id: request.user_id && normalUserId(request.user_id) };
  for (const field of ["user_id", "team_id", "organization_id"] as const) {
    if (named[field] && named[field] !== key[field]) {
      throw invalid(field, "can't be changed: a key keeps its owner and its payer. Issue a new key instead.");
    }
  }
}

function blocking(path: string, summary: string, action: Action, blocked: boolean): Route {
  return writeRoute({
    method: "post",
    path,
    summary,
    input: fields({ key: KeyReference }),
    output: KeyView,
    actions: [action],
    async plan(input, call) {
      const target = await call.access.existing(action, "key", keyId(input.key));
      const after = { ...target.key, blocked, ...call.updated };
      const changes = changesBetween("key", target.key, after);
      await call.access.require(action, { ...target, key: after }, { changes });
      if (isChange(changes)) call.work.update("key", target.key, after);
      return async () => showOne(call, showKeys, await afterwards(call, target));
    },
  });
}

export const blockKey = blocking("/key/block", "Block a key", "key:block", true);
export const unblockKey = blocking("/key/unblock", "Unblock a key", "key:set_limits", false);

export const deleteKeys = writeRoute({
  method: "post",
  path: "/key/delete",
  summary: "Delete keys, by secret, hash or alias",
  input: fields({ keys: optional(list(KeyReference)), key_aliases: optional(list(Alias)) }),
  output: fields({ deleted_keys: Type.Array(Text) }),
  actions: ["key:delete"],
  async plan({ keys, key_aliases }, call) {
    const named = [...(keys ?? []), ...(key_aliases ?? [])];
    if (named.length === 0) throw invalid("keys", "or `key_aliases` must name at least one key.");
    const ids = (keys ?? []).map(keyId);
    for (const alias of key_aliases ?? []) ids.push((await keyWithAlias(call, alias)).id);
    const targets = await call.access.targets("key:delete", "key", ids);
    call.work.remove(
      "key",
      targets.map(({ key }) => key),
    );
    return () => ({ deleted_keys: named });
  },
});

/** The caller's own key of that alias, or else the only one that they can see. */
async function keyWithAlias(call: Call, alias: string): Promise<Found<"key">> {
  const { user } = call.caller;
  const [own] = user ? await visible(call, "key", { where: { alias, user_id: user.id } }) : [];
  const [first, second] = own ? [own] : await visible(call, "key", { where: { alias }, limit: 100 });
  if (second)
    throw conflict("key_aliases", "Several keys have this alias. Name the one to delete by its hash, in `keys`.");
  return first ?? call.access.refuseMissing("key:delete", "key", "");
}

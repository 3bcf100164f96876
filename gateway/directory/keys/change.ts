import type { Static, TObject } from "@sinclair/typebox";
import type { Key } from "../../../shared/entities.js";
import { invalid } from "../../../shared/errors.js";
import { inDollars } from "../../../shared/limits.js";
import type { Nanos } from "../../../shared/money.js";
import { normalUserId } from "../../../shared/names.js";
import type { Changes } from "../../../shared/policy-input.js";
import { accountFor, changedAccount } from "../account.js";
import { changesBetween, newSpend } from "../changes.js";
import { given } from "../limits.js";
import { newMetadata } from "../metadata.js";
import type { Transaction } from "../transaction.js";
import { requestedRoutes } from "./allowed-routes.js";
import { assertWithinBounds } from "./defaults.js";
import { KeyFields } from "./fields.js";
import { assertAliasFree, expiryOf, hasLimit } from "./issue.js";

export type KeyChange = Static<TObject<typeof KeyFields>>;

/** The key as a request would leave it. `spend` is set when the request changes that. */
export async function changedKey(
  tx: Transaction,
  before: Key,
  request: KeyChange,
): Promise<{ after: Key; changes: Changes; spend: Nanos | undefined }> {
  const spend = newSpend(request.spend, before.account.spend);
  const account = await changedAccount(tx, before.account, request);
  // A client that sends a configured default back as it read it gives the key no limit of its own.
  const stored = new Map(Object.entries(inDollars(before.account.limits)));
  const fresh = Object.fromEntries(Object.entries(request).filter(([name, value]) => stored.get(name) !== value));
  const after: Key = {
    ...before,
    alias: given(request.key_alias, before.alias),
    expires_at: request.duration === undefined ? before.expires_at : expiryOf(request.duration, tx.now),
    blocked: request.blocked ?? before.blocked,
    allowed_routes: requestedRoutes(request, before.allowed_routes),
    model_aliases: given(request.aliases, before.model_aliases) ?? {},
    has_own_limits: hasLimit(account) && (before.has_own_limits || hasLimit(await accountFor(tx, fresh))),
    metadata: newMetadata(request, before.metadata),
    account: { ...account, spend: spend ?? before.account.spend },
    ...tx.updated,
  };
  return { after, changes: changesBetween("key", before, after), spend };
}

/** Call it once the request is authorized: it tells whose the key is. */
export async function assertChangeFits(tx: Transaction, key: Key, request: KeyChange, changes: Changes): Promise<void> {
  const named = { ...request, user_id: request.user_id && normalUserId(request.user_id) };
  for (const field of ["user_id", "team_id", "organization_id"] as const) {
    if (named[field] && named[field] !== key[field]) {
      throw invalid(field, "can't be changed: a key keeps its owner and its payer. Issue a new key instead.");
    }
  }
  assertWithinBounds(tx, changes);
  if (changes.key_alias) await assertAliasFree(tx, key);
}

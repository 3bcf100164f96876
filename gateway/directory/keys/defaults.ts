/** The operator's defaults and upper bounds for keys. */
import type { Key } from "../../../shared/entities.js";
import { invalid } from "../../../shared/errors.js";
import { isEmpty } from "../../../shared/json.js";
import { BINDING_LIMITS } from "../../../shared/limits.js";
import { parseDuration } from "../../../shared/period.js";
import type { Changes } from "../../../shared/policy-input.js";
import { changedAccount, type LimitRequest } from "../account.js";
import type { Transaction } from "../transaction.js";

/** Fills in what a new key still leaves open. This only narrows it, so it never makes a key wider than its issuer's. */
export async function withDefaults(tx: Transaction, key: Key, duration: string | null | undefined): Promise<Key> {
  const { key: defaults, keyBounds: bounds } = tx.services.defaults;
  const { limits } = key.account;
  const filling: LimitRequest = {
    ...Object.fromEntries(
      BINDING_LIMITS.filter((name) => limits[name] === null).map((name) => [name, defaults[name] ?? bounds[name]]),
    ),
    models: limits.models.length === 0 ? defaults.models : undefined,
  };
  const lifetime = duration ? undefined : parseDuration(defaults.duration ?? bounds.duration ?? "");
  return {
    ...key,
    expires_at: lifetime === undefined ? key.expires_at : Math.min(key.expires_at ?? Infinity, tx.now + lifetime),
    metadata: isEmpty(key.metadata) ? (defaults.metadata ?? {}) : key.metadata,
    account: await changedAccount(tx, key.account, filling),
  };
}

/** Holds for administrators too, and for each later change, or an update would be a way around it. */
export function assertWithinBounds({ services, now }: Transaction, changes: Changes): void {
  const bounds = services.defaults.keyBounds;
  const size = (value: unknown): number =>
    typeof value === "string" ? (parseDuration(value) ?? NaN) : Number(value ?? Infinity);
  const { expires_at_ms: expiry } = changes;
  const values: Changes = { ...changes, ...(expiry && { duration: { from: null, to: size(expiry.to) - now } }) };
  for (const name of [...BINDING_LIMITS, "duration"] as const) {
    const [change, bound] = [values[name], bounds[name]];
    if (change && size(change.to) > size(bound))
      throw invalid(name, `must be at most ${bound}, the operator's upper bound for keys.`);
  }
}

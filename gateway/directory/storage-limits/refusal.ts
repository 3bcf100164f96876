import type { Authority, Circumstances } from "../../../shared/authority.js";
import type { Caller } from "../../../shared/caller.js";
import { withReason, type RegogateError } from "../../../shared/errors.js";
import { PLATFORM } from "../../../shared/target.js";
import type { StorageLimit } from "../../config/storage-limits.js";

/** Whoever may manage the platform's budgets sets everyone's limits. Every version of the rules knows that action. */
export async function isUnlimited(authority: Authority, caller: Caller, context: Circumstances): Promise<boolean> {
  if (caller.principal.type === "master") return true;
  return (await authority.decide(caller, { action: "budget:manage", target: PLATFORM, context })).allow;
}

/** `rule` is a sentence without its full stop. */
export function storageLimitReached(limit: StorageLimit, rule: string, remedy: string): RegogateError {
  const message = `${rule} (regogate.storage_limits.${limit}). ${remedy}, or ask a platform admin, whom the limit doesn't bind.`;
  return withReason("permission_error", "storage_limit", message);
}

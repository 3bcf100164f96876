/** Bringing someone in tells whether they had an account. The real write leaves a record of that, and a dry run none. */
import type { User } from "../../../shared/entities.js";
import { withReason } from "../../../shared/errors.js";
import { userTarget } from "../../../shared/target.js";
import { oncePerTransaction } from "../once.js";
import type { Transaction } from "../transaction.js";

const readsEveryone = oncePerTransaction(async ({ access }) => (await access.reach("user:read")).scopes.platform);

/** `found` is whoever has a name that the request gave. The refusal is the same whether or not anyone has. */
export async function refuseTrialOfStranger(tx: Transaction, found: User | undefined): Promise<void> {
  if (!tx.isUnrecorded || (await readsEveryone(tx))) return;
  if (found && (await tx.access.wouldAllow("user:read", userTarget(found)))) return;
  const message =
    "A dry run can't name someone whom you can't see, since it would tell whether they have an account. Send the real write.";
  throw withReason("permission_error", "dry_run_of_stranger", message);
}

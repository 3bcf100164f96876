import type { Static } from "@sinclair/typebox";
import type { User } from "../../../shared/entities.js";
import { normalEmail, normalUserId } from "../../../shared/names.js";
import { Dollars, fields, optional } from "../../../shared/schema.js";
import type { Found } from "../access.js";
import { changedAccount } from "../account.js";
import { changesBetween, isChange, newSpend } from "../changes.js";
import { given } from "../limits.js";
import { removeUser } from "../members/leave.js";
import { roleIn } from "../members/roles.js";
import { newMetadata } from "../metadata.js";
import type { Transaction } from "../transaction.js";
import { UserFields } from "./create.js";
import { assertEmailFree, assertSubjectFree, findPerson } from "./people.js";

export const UserChange = fields({ ...UserFields, spend: optional(Dollars) });

export async function update(tx: Transaction, input: Static<typeof UserChange>): Promise<Found<"user">> {
  const role = input.user_role && (await roleIn(tx, "platform", input.user_role, "user_role"));
  const target = await tx.access.existing("user:update", "user", (await findPerson(tx, input))?.id ?? "");
  const { user: before } = target;
  const spend = newSpend(input.spend, before.account.spend);
  const after: User = {
    ...before,
    // Clients that name the user by id send a null email, and don't mean to remove it.
    email: input.user_email ? normalEmail(input.user_email) : before.email,
    sso_user_id: given(input.sso_user_id && normalUserId(input.sso_user_id), before.sso_user_id),
    alias: given(input.user_alias, before.alias),
    role: role ?? before.role,
    blocked: input.blocked ?? before.blocked,
    metadata: newMetadata(input, before.metadata),
    account: { ...(await changedAccount(tx, before.account, input)), spend: spend ?? before.account.spend },
    ...tx.updated,
  };
  const changes = changesBetween("user", before, after);
  const grant = changes.user_role && { grant: { scope: "platform" as const, role: after.role } };
  await tx.access.requireUpdate(target, { changes, ...grant });
  if (changes.user_email && after.email !== null) await assertEmailFree(tx, after.email, after.id, "user_email");
  if (changes.sso_user_id) await assertSubjectFree(tx, after);
  if (isChange(changes)) tx.work.update("user", before, after, spend);
  return target;
}

export async function remove(tx: Transaction, user_ids: string[]): Promise<number> {
  const targets = await tx.access.targets("user:delete", "user", user_ids);
  for (const { user } of targets) await removeUser(tx, user);
  return targets.length;
}

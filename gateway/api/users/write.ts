import type { User } from "../../../shared/entities.js";
import { normalEmail, normalUserId } from "../../../shared/names.js";
import { Count, Dollars, fields, Name, optional, several, Text } from "../../../shared/schema.js";
import { changesBetween, isChange, newSpend } from "../../directory/changes.js";
import { given } from "../../directory/limits.js";
import { removeUser } from "../../directory/members/leaving.js";
import { assertEmailFree, assertSubjectFree, findPerson } from "../../directory/members/people.js";
import { roleIn } from "../../directory/members/roles.js";
import { newMetadata } from "../../directory/metadata.js";
import { withTerms } from "../../directory/terms.js";
import { afterwards, showOne } from "../answers.js";
import { writeRoute } from "../route.js";
import { UserFields } from "./create.js";
import { showUsers, UserView } from "./view.js";

export const updateUser = writeRoute({
  method: "post",
  path: "/user/update",
  summary: "Change a user, named by id or else by email",
  input: fields({ ...UserFields, spend: optional(Dollars) }),
  output: fields({ user_id: Text, data: UserView }),
  actions: ["user:update", "user:set_role", "user:set_limits", "user:block"],
  async plan(input, tx) {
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
      account: { ...(await withTerms(tx, before.account, input)), spend: spend ?? before.account.spend },
      ...tx.updated,
    };
    const changes = changesBetween("user", before, after);
    const grant = changes.user_role && { grant: { scope: "platform" as const, role: after.role } };
    await tx.access.requireUpdate(target, { changes, ...grant });
    if (changes.user_email && after.email !== null) await assertEmailFree(tx, after.email, after.id, "user_email");
    if (changes.sso_user_id) await assertSubjectFree(tx, after);
    if (isChange(changes)) tx.work.update("user", before, after, spend);
    return async () => ({ user_id: before.id, data: await showOne(tx, showUsers, await afterwards(tx, target)) });
  },
});

export const deleteUsers = writeRoute({
  method: "post",
  path: "/user/delete",
  summary: "Delete users, with their memberships and keys",
  input: fields({ user_ids: several(Name) }),
  output: Count,
  actions: ["user:delete"],
  async plan({ user_ids }, tx) {
    const targets = await tx.access.targets("user:delete", "user", user_ids);
    for (const { user } of targets) await removeUser(tx, user);
    return () => targets.length;
  },
});

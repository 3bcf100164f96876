/** Keys and users with what they have spent in their current periods, highest first. */
import { Type } from "@sinclair/typebox";
import { normalUserId } from "../../../shared/names.js";
import { fields, Name, optional } from "../../../shared/schema.js";
import { jsonList } from "../chunks.js";
import { descending } from "../grouping.js";
import { KeyView, showKeys } from "../keys/view.js";
import { readRoute } from "../route.js";
import { showUsers, UserView } from "../users/view.js";
import { visibleChunks } from "../visible.js";

export const keySpend = readRoute({
  method: "get",
  path: "/spend/keys",
  summary: "List the keys whose spend the caller may read",
  input: fields({}),
  output: Type.Array(KeyView),
  actions: ["key:read", "spend:read"],
  async answer(_, tx) {
    const keys = visibleChunks(tx, "key", { sort: { by: "spend", order: "desc" } });
    return jsonList("keys", keys, async (some) => (await showKeys(tx, some)).filter(({ spend }) => spend !== null));
  },
});

export const userSpend = readRoute({
  method: "get",
  path: "/spend/users",
  summary: "List users, with the part of their spend that the caller may read",
  input: fields({ user_id: optional(Name) }),
  output: Type.Array(UserView),
  actions: ["user:read", "spend:read", "team:read", "organization:read"],
  async answer({ user_id }, tx) {
    const where = { id: user_id ? normalUserId(user_id) : undefined };
    // The order is that of the parts which the caller may read, so it is known only once all have been decided.
    const users: UserView[] = [];
    for await (const some of visibleChunks(tx, "user", { where })) users.push(...(await showUsers(tx, some)));
    return jsonList("users", [await descending(tx.task, users, ({ spend }) => spend)], (some) => some);
  },
});

/** Keys and users with what they have spent in their current periods, highest first. */
import { Type } from "@sinclair/typebox";
import { normalUserId } from "../../../shared/names.js";
import { fields, Name, optional } from "../fields.js";
import { KeyView, showKeys } from "../keys/view.js";
import { readRoute } from "../route.js";
import { showUsers, UserView } from "../users/view.js";
import { visible } from "../visible.js";

export const keySpend = readRoute({
  method: "get",
  path: "/spend/keys",
  summary: "List the keys whose spend the caller may read",
  input: fields({}),
  output: Type.Array(KeyView),
  actions: ["key:read", "spend:read"],
  async answer(_, call) {
    const keys = await showKeys(call, await visible(call, "key", { sort: { by: "spend", order: "desc" } }));
    return keys.filter(({ spend }) => spend !== null);
  },
});

export const userSpend = readRoute({
  method: "get",
  path: "/spend/users",
  summary: "List users, with the part of their spend that the caller may read",
  input: fields({ user_id: optional(Name) }),
  output: Type.Array(UserView),
  actions: ["user:read", "spend:read", "team:read", "organization:read"],
  async answer({ user_id }, call) {
    const users = await visible(call, "user", { where: { id: user_id ? normalUserId(user_id) : undefined } });
    return (await showUsers(call, users)).sort((a, b) => b.spend - a.spend);
  },
});

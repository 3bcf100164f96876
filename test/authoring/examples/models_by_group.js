import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const usual = { model: "gpt-4o", user: { metadata: { group: "engineering" } } };

export const checks = {
  async "gives people the models of their group"({ call, key, master, user_id }) {
    await expectRefused(call(key, { model: "m1" }), "group_model");
    await ok(master.post("/user/update", { user_id, metadata: { group: "research" } }));
    await ok(call(key, { model: "m1" }));
  },
};

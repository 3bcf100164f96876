import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const usual = { model: "gpt-4o" };

export const checks = {
  async "refuses a dear model from 80% of a budget, and no cheap one"({ admin, call, issue, user_id, team_id }) {
    const key = await issue(admin, { user_id, team_id, max_budget: 1 });
    await ok(admin.post("/key/update", { key, spend: 0.79 }));
    await ok(call(key));
    await ok(admin.post("/key/update", { key, spend: 0.81 }));
    await expectRefused(call(key), "budget_reserve");
    await ok(call(key, { model: "m1" }));
  },
};

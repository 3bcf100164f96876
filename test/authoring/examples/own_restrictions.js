import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const checks = {
  async "holds calls to what the organization and the team have switched on"(company) {
    const { admin, call, key, organization_id, team_id } = company;
    const tools = [{ type: "function", function: { name: "get_weather" } }];
    await ok(call(key, { tools }));
    await ok(admin.patch("/organization/update", { organization_id, policy_settings: { no_tools: true } }));
    await ok(admin.post("/team/update", { team_id, policy_settings: { no_tools: false, blocked_models: ["gpt-*"] } }));
    await expectRefused(call(key, { tools }), "own_restriction");
    await expectRefused(call(key, { model: "gpt-4o" }), "own_restriction");
    await ok(call(key));
  },
};

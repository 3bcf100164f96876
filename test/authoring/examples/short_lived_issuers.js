import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const checks = {
  async "lets a key that expires yield only what ends with it"({ admin, gateway, key, team_id, user_id, issue }) {
    const brief = gateway.as(await issue(admin, { duration: "1h" }));
    const shorter = await issue(brief, { user_id, team_id, duration: "30m" });
    await issue(brief);
    await ok(brief.post("/key/update", { key, max_budget: 5 }));

    await ok(admin.post("/team/member_add", { team_id, member: { user_id: "newcomer@example.com" } }));
    for (const [path, request] of [
      ["/key/generate", { user_id, team_id }],
      ["/key/service-account/generate", { team_id, duration: "2h" }],
      ["/key/update", { key: shorter, duration: "2h" }],
      ["/key/regenerate", { key }],
      ["/user/new", { team_id }],
      ["/invitation/new", { user_id: "newcomer@example.com", team_id }],
    ]) {
      await expectRefused(brief.post(path, request), "outlasts_issuing_key");
    }
  },
};

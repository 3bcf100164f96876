import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const checks = {
  async "lets a key that expires issue only keys that expire no later"({ gateway, admin, admin_id, issue, team_id }) {
    const brief = gateway.as(await issue(admin, { user_id: admin_id, duration: "1h" }));
    await expectRefused(brief.post("/key/service-account/generate", { team_id }), "outlasts_issuing_key");
    await ok(brief.post("/key/service-account/generate", { team_id, duration: "10m" }));
  },
};

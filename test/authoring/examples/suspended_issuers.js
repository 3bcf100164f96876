import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const checks = {
  async "stops a service key once its issuer is blocked"({ admin, admin_id, call, master, team_id }) {
    const { key } = await ok(admin.post("/key/service-account/generate", { team_id }));
    await ok(call(key));
    await ok(master.post("/user/update", { user_id: admin_id, blocked: true }));
    await expectRefused(call(key), "issuer_suspended");
  },
};

import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const checks = {
  async "stops a service key for as long as its issuer is blocked"({ master, gateway, team_id, issue, call }) {
    const user_id = "issuer@example.com";
    await ok(master.post("/team/member_add", { team_id, member: { user_id, role: "admin" } }));
    const issuer = gateway.as(await issue(master, { user_id, team_id }));
    const { key } = await ok(issuer.post("/key/service-account/generate", { team_id }));
    await ok(call(key));

    await ok(master.post("/user/update", { user_id, blocked: true }));
    await expectRefused(call(key), "issuer_suspended");
    await ok(call(await issue(master, { team_id })));
    await ok(master.post("/user/update", { user_id, blocked: false }));
    await ok(call(key));
  },
};

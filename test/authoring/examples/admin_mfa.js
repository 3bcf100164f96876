import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const usual = { claims: { amr: ["pwd", "mfa"] } };

export const checks = {
  async "refuses a change by a token without a second factor, or by a key, and lets both read"(company) {
    const { gateway, issuer, master, admin, admin_id, team_id, issue } = company;
    const rename = (as) => as.post("/team/update", { team_id, team_alias: "renamed" });
    for (const credential of [
      issuer.token({ sub: admin_id, amr: ["pwd"] }),
      await issue(master, { user_id: admin_id }),
    ]) {
      await expectRefused(rename(gateway.as(credential)), "mfa_required");
      await ok(gateway.as(credential).get("/team/info", { team_id }));
    }
    // Her earlier token still has its own claims.
    await ok(rename(admin));
  },
};

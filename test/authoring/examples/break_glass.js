import { expect } from "chai";
import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

const EMERGENCY = { "x-forwarded-for": "10.99.0.7" };

export const checks = {
  async "makes a responder a platform admin from the emergency network, and says so"({
    gateway,
    issue,
    master,
    team_id,
  }) {
    const [user_id, break_glass] = ["responder@example.com", { incident: "INC-42", until_ms: Date.now() + 3_600_000 }];
    await ok(master.post("/user/new", { user_id, metadata: { break_glass }, auto_create_key: false }));
    const responder = gateway.as(await issue(master, { user_id }));
    await expectRefused(responder.post("/team/block", { team_id }), "not_granted");
    const { status, headers } = await responder.post("/team/block", { team_id }, EMERGENCY);
    expect([status, headers["x-regogate-warnings"]]).to.eql([200, "break_glass"]);
    const metadata = { break_glass: { ...break_glass, until_ms: 9e12 } };
    await expectRefused(responder.post("/user/update", { user_id, metadata }, EMERGENCY), "not_through_grant");
  },
};

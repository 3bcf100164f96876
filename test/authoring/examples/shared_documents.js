import { expect } from "chai";
import { ok } from "../../support/world.js";

export const checks = {
  async "lets those read a document with whom it is shared"({ issue, master, gateway, team_id, user_id }) {
    const member = gateway.as(await issue(master, { user_id }));
    const checks = [[user_id], []].flatMap((shared_with) =>
      ["document:read", "document:edit"].map((action) => ({
        action,
        resource: { type: "document", id: "plan", team_id, attributes: { shared_with } },
      })),
    );
    const { results } = await ok(member.post("/policy/check", { checks }));
    expect(results.map(({ allow }) => allow)).to.eql([true, false, false, false]);
  },
};

import { expect } from "chai";
import { ok } from "../../support/world.js";

export const checks = {
  async "keeps even an admin from editing a document that is not unlocked"({ admin, team_id }) {
    const checks = [{ locked: false }, { locked: true }, {}].map((attributes) => ({
      action: "document:edit",
      resource: { type: "document", id: "plan", team_id, attributes },
    }));
    const { results } = await ok(admin.post("/policy/check", { checks }));
    expect(results.map(({ allow }) => allow)).to.eql([true, false, false]);
  },
};

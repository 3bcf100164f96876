import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const checks = {
  async "keeps contractors on the EU's models"({ call, issue, master }) {
    const key = await issue(master, { user_id: "kim@contractors.example.com" });
    await expectRefused(call(key), "contractor_model");
    await ok(call(key, { model: "eu-small" }));
  },
};

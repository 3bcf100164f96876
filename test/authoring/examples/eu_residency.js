import { expect } from "chai";
import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const models = (provider) => [
  provider.model("worldwide", { model: "openai/in-eu", region_name: "eu" }),
  provider.model("worldwide", { model: "openai/in-us", region_name: "us", weight: 100 }),
];

export const checks = {
  async "sends an EU organization's calls only to the deployment in the EU"(company) {
    const { master, provider, call, key, organization_id } = company;
    await ok(master.patch("/organization/update", { organization_id, metadata: { residency: "eu" } }));
    provider.reset();
    for (let count = 0; count < 12; count++) await ok(call(key, { model: "worldwide" }));
    expect(provider.requests.map(({ body }) => body.model)).to.eql(Array(12).fill("in-eu"));
    await expectRefused(call(key, { model: "m1" }), "eu_residency");
  },
};

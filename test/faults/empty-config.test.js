import { expect } from "chai";
import { startGateway } from "../support/gateway.js";

describe("a config file without settings", () => {
  async function warningsOf(config, files) {
    const gateway = await startGateway({ config, files });
    await gateway.stop();
    return gateway.logs().flatMap(({ msg }) => (msg.includes("no settings") ? msg : []));
  }

  it("starts, with a warning that names what is not in force", async () => {
    for (const config of ["", "\n \n", "# regogate:\n", "{}", "regogate:\nmodel_list:\n"]) {
      const [warning, ...more] = await warningsOf(config);
      expect(warning).to.match(/config\.yaml:\d+: .*no house rules .* no platform budget/);
      expect(more).to.deep.equal([]);
    }
  });

  it("is named when it is included, and a file that only includes others is not", async () => {
    const files = { "rules.yaml": "\n", "models.yaml": "model_list: []\n" };
    const warnings = await warningsOf("include: [rules.yaml, models.yaml]\n", files);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include("rules.yaml");
  });
});

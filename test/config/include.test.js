import { expect } from "chai";
import { check } from "./check.js";

const models = (name) => `model_list:\n  - { model_name: ${name}, litellm_params: { model: ollama/m } }\n`;

describe("include", () => {
  it("appends lists, finds a file beside the one that names it, and names a section that is replaced", async () => {
    const { code, stdout, named } = await check(`include: [more/a.yaml]\nrouter_settings: {}\n${models("first")}`, {
      files: {
        "more/a.yaml": `include: b.yaml\n${models("second")}`,
        "more/b.yaml": `router_settings: { num_retries: 1 }\n${models("third")}`,
      },
    });
    expect(code).to.equal(0);
    expect(stdout).to.include("first, second, third");
    expect(named).to.deep.equal(["2 router_settings"]);
  });

  const FAULTS = {
    "a wrong value in an included file": ["\nrouter_settings: { num_retries: many }", "a.yaml", 2],
    "a missing file": ["\n\ninclude: [b.yaml]", "a.yaml", 3],
    "files that include each other": ["include: [./config.yaml]", "a.yaml", 1],
    "a regogate section that another would replace": ["regogate: { log_level: warn }", "config.yaml", 2],
  };
  for (const [what, [included, file, line]] of Object.entries(FAULTS)) {
    it(`refuses ${what}, naming the file and line`, async () => {
      const { code, findings } = await check(["include: [a.yaml]", "regogate: { log_level: info }"], {
        files: { "a.yaml": included },
      });
      expect(code).to.equal(1);
      expect(findings).to.have.length(1);
      expect(findings[0]).to.include({ file, line });
    });
  }
});

import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT } from "../support/cli.js";
import { describeWith } from "../support/programs.js";
import { call, deskWithRules, differences, logOf } from "./rig.js";

const EXAMPLES = join(ROOT, "policies/examples");

describeWith("opa", "the example house rules", (opa) => {
  let author;

  before(() => {
    author = deskWithRules(opa);
    for (const name of readdirSync(EXAMPLES)) {
      for (const file of readdirSync(join(EXAMPLES, name))) {
        const text = readFileSync(join(EXAMPLES, name, file), "utf8");
        author.write(`rules/custom/${file}`, text.replaceAll(`examples.${name}`, "regogate.custom"));
      }
    }
  });

  it("pass their tests under plain opa, all in one folder", () => {
    const output = execFileSync(opa, ["test", "--timeout", "60s", "rules"], { cwd: author.cwd, encoding: "utf8" });
    expect(output).to.match(/^PASS: (\d\d)\/\1$/m);
  });

  it("draw no warning", async () => {
    expect((await author.succeed("build", "rules", "--out", "bundle.tar.gz")).stderr).to.equal("");
  });

  it("refuse in WASM what they refuse in their tests", async () => {
    const usual = { metadata: { group: "engineering" }, address: "10.1.2.3", params: { max_tokens: 100 } };
    const cases = [
      [{}, undefined],
      [{ address: "2001:db8::7" }, undefined],
      [{ address: "::1" }, undefined],
      [{ time_ms: Date.UTC(2030, 0, 4, 18, 59, 59, 999) }, undefined],
      [{ time_ms: Date.UTC(2030, 0, 4, 19) }, "office_hours"],
      [{ time_ms: Date.UTC(2030, 0, 5, 12) }, "office_hours"],
      [{ user_id: "kim@contractors.example.com" }, "contractor_model"],
      [{ metadata: {} }, "group_model"],
      [{ address: "203.0.113.9" }, "outside_network"],
      [{ address: "a00:1::" }, "outside_network"],
      [{ address: "nowhere" }, "outside_network"],
      [{ params: { max_tokens: 4097 } }, "token_cap"],
      [{ params: { max_tokens: 100, tools: [{ function: { name: "run_shell" } }] } }, "forbidden_tool"],
    ];
    author.write("log", logOf(...cases.map(([change], index) => call(`gpt-${index}`, { ...usual, ...change }))));

    const { stdout } = await author.run("diff", "built-in", "rules", "--log", "log");

    const refused = differences(stdout, "Recorded").map((line) => line.slice(line.indexOf("gpt-")));
    expect(refused).to.eql(cases.flatMap(([, code], index) => (code ? [`gpt-${index} (${code})`] : [])));
    expect(stdout).to.match(/loses key:create .*key_must_expire/);
  });
});

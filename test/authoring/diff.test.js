import { join } from "node:path";
import { expect } from "chai";
import { describeWith } from "../support/programs.js";
import { BUILT_IN, call, desk, deskWithRules, differences, houseRule, logOf } from "./rig.js";

describeWith("opa", "regogate policy diff", (opa) => {
  let changed;

  before(async () => {
    const author = deskWithRules(opa);
    const roles = author.read("rules/regogate/roles/data.yaml");
    author.write(
      "rules/regogate/roles/data.yaml",
      roles
        .replace("[team:read]", "[team:read, team:delete, user:delete, team:move]")
        .replace(/ admin:\n +actions:\n( +)/, "$&- audit:read\n$1"),
    );
    const conflict = ['_verdict := 1 if input.resource.id == "odd"', '_verdict := 2 if input.resource.id == "odd"'];
    const sunday = 'deny contains {"code": "sunday"} if [input.action, input.context.time] == ["team:move", _sunday]';
    const rules = [...conflict, "deny contains _verdict", '_sunday := "2030-01-06T03:00:00.000Z"', sunday];
    const costly = "input.principal.budgets; input.resource.deployment; input.context.params.tools[_].server_url";
    author.write("rules/custom/more.rego", houseRule(...rules, `deny contains "Never." if { ${costly} }`));
    await author.succeed("build", "rules", "--out", "changed.tar.gz");
    changed = join(author.cwd, "changed.tar.gz");
  });

  const withoutOpa = (files) => desk("no-such-opa", files);

  it("prints who gains and loses which action, in the table and in recorded decisions", async () => {
    const contractor = call("gpt-4", { user_id: "kim\u001b@contractors.example.com" });
    const ofRelease = call("gpt-4", { params: { tools: [{ type: "mcp" }] } });
    const withBudgets = { ...contractor, principal: { ...contractor.principal, budgets: [] } };
    const records = logOf(ofRelease, contractor, call("odd"), withBudgets);
    const log = `\uFEFF${records.replaceAll("\n", "\r\n")}\n{"msg":"Server started"}\n{"path":"regogate/deci`;

    const { code, stdout } = await withoutOpa({ log }).run("diff", BUILT_IN, changed, "--log", "log");

    expect(code).to.equal(1);
    const table = differences(stdout, "Table of roles");
    expect(table).to.include.members([
      "+ team role user (signed in, Personal key, Organization key) gains team:delete on own team (was not_granted)",
      "+ team role admin (signed in, Personal key, Organization key, Team key) gains audit:read on own team (was not_granted)",
      "- the master key loses team:move on own team on a Sunday night, a sibling team on a Sunday night, " +
        "another organization's team on a Sunday night (sunday)",
    ]);
    // A team role can't give user:delete or team:move, so nobody gains those.
    expect(table.filter((line) => !/gains (team:delete|audit:read) on own team|loses team:move/.test(line))).to.eql([]);
    expect(differences(stdout, "Recorded decisions (4)")).to.eql([
      "- user kim\uFFFD@contractors.example.com loses model:invoke on model gpt-4 (contractor_model), 2 times",
      "- user ada@example.com loses model:invoke on model odd (policy_error)",
    ]);
    expect(stdout).to.include("2, the first at log:6");
    expect(stdout).to.include("may differ: principal.budgets (3), resource.deployment (4), context.params.tools (1).");
  });

  it("ends with status 2, not as a difference, when it can't compare", async () => {
    const author = withoutOpa({ "broken.tar.gz": "not a bundle", "wrong.log": "hello\n" });
    const mistakes = {
      "absent.tar.gz": ["built-in", "absent.tar.gz"],
      "broken.tar.gz": ["broken.tar.gz", changed],
      "absent.log": ["built-in", changed, "--log", "absent.log"],
      "wrong.log": ["built-in", changed, "--log", "wrong.log"],
    };
    for (const [culprit, args] of Object.entries(mistakes)) {
      const { code, stdout, stderr } = await author.run("diff", ...args);
      expect({ code, stdout }, culprit).to.eql({ code: 2, stdout: "" });
      expect(stderr).to.include(culprit);
    }
  });
});

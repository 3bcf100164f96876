// `policy diff` and `policy verify` make up resources of the types that the config declares.
import { expect } from "chai";
import { stringify } from "yaml";
import { runCli } from "../support/cli.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { ok } from "../support/world.js";
import { deskWithRules, differences } from "./rig.js";

const regogate = {
  resource_types: ["document"],
  actions: ["document:read", "document:edit"],
  roles: { user: { own: ["document:edit"] } },
};

const RULES = {
  "locked.rego": `package regogate.custom

deny contains {"code": "locked"} if [input.resource.type, input.action] == ["document", "document:edit"]`,
  "shared.rego": `package regogate.effects

allow if [input.action, input.resource.attributes.public] == ["document:read", true]`,
  "facts.rego": `package regogate.invariants

facts.public := {"action": "document:read", "resource": {"type": "document", "attributes": {"public": true}}}`,
};

describeWith("opa", "the author's tools, with a type of the host's", (opa) => {
  let author;
  before(() => {
    author = deskWithRules(opa);
    for (const [name, text] of Object.entries(RULES)) author.write(`rules/custom/${name}`, text);
    author.write("config.yaml", stringify({ regogate }));
  });

  it("say who loses an action on their own documents", async () => {
    const gateway = await startGateway({ config: { regogate } });
    const members_with_roles = [{ user_id: "ben@example.com", role: "user" }];
    await ok(gateway.as(MASTER_KEY).post("/team/new", { team_alias: "Web", members_with_roles }));
    const { stdout } = await runCli(["policy", "diff", "built-in", "rules", "--config", "config.yaml"], {
      cwd: author.cwd,
      env: { DATABASE_URL: gateway.databaseUrl, OPA: opa },
    }).finally(gateway.stop);
    expect(differences(stdout, "Table")).to.include(
      "- team role user (signed in, Personal key) loses document:edit on own document (locked)",
    );
    expect(differences(stdout, "Directory")).to.eql([
      "- 1 person and the master key lose document:edit on the type document: any in no organization and their own in Web (locked)",
    ]);
  });

  it("find that an allow crosses organizations", async () => {
    const { code, stdout } = await author.run("verify", "rules", "--config", "config.yaml", "--max-roles", "0");
    expect(code, stdout).to.equal(1);
    expect(stdout.match(/^Broken: .*/gm)).to.eql([
      "Broken: Nothing crosses organizations. (nothing_crosses_organizations)",
    ]);
    expect(stdout).to.match(/Asks for: +document:read on any document of team B1 of organization B/);
  });
});

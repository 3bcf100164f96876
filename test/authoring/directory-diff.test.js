import { join } from "node:path";
import { expect } from "chai";
import { runCli } from "../support/cli.js";
import { startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { buildWorld, hashOf, ok } from "../support/world.js";
import { deskWithRules, houseRule } from "./rig.js";

const RULES = {
  "custom/more.rego": houseRule(
    'deny contains {"code": "premium"} if { input.action == "model:invoke"; "premium" in input.resource.groups; input.principal.user }',
    'deny contains {"code": "production"} if { input.action == "team:delete"; input.resource.metadata.stage == "production" }',
    'deny contains {"code": "issuer"} if [input.resource.id, input.principal.key.issuer.role] == ["small", "internal_user"]',
  ),
  "role_overlay/data.yaml": "team: { admin: { add: [team:block] } }",
};
const model = (model_name, access_groups) => ({
  model_name,
  litellm_params: { model: "openai/gpt-4o", api_key: "unused" },
  model_info: { access_groups },
});

describeWith("opa", "regogate policy diff --config", (opa) => {
  it("says which people and keys gain and lose what, and changes nothing", async () => {
    const author = deskWithRules(opa);
    for (const [path, text] of Object.entries(RULES)) author.write(`rules/${path}`, text);
    const gateway = await startGateway({ config: { model_list: [model("small", []), model("big", ["premium"])] } });
    try {
      const world = await buildWorld(gateway);
      await ok(world.master.post("/model/new", model("stored", ["premium"])));
      await ok(
        world.master.post("/team/update", {
          team_id: world.A2,
          team_alias: "Pay\u001broll",
          metadata: { stage: "production" },
        }),
      );
      await ok(world.master.post("/key/block", { key: world.keys.u2 }));
      await ok(world.as("ta").post("/key/service-account/generate", { team_id: world.A1 }));
      const audited = async () => (await ok(world.master.get("/audit"))).total;
      const records = await audited();

      const command = ["policy", "diff", "built-in", join(author.cwd, "rules"), "--config", "config.yaml"];
      const { code, stdout } = await runCli(command, {
        cwd: gateway.cwd,
        env: { DATABASE_URL: gateway.databaseUrl, OPA: opa },
      });

      expect(code).to.equal(1);
      const lines = stdout.slice(stdout.indexOf("Directory (")).trimEnd().split("\n");
      const keyOf = (name) => `${hashOf(world.keys[name]).slice(0, 8)} "${world.tag}-${name}" of ${world[name]}`;
      expect(lines.filter((line) => !line.startsWith(" "))).to.eql([
        "Directory (11 people, 12 keys, 3 models):",
        "- 11 people and 10 keys lose model:invoke on 2 models: big and stored (premium)",
        "- 2 people, 2 keys and the master key lose team:delete on the team Pay\\x1broll (production)",
        `+ 1 person and 1 key gain team:block on the team ${world.tag}-a1 (was not_granted)`,
        "- 1 key loses model:invoke on the model small (issuer)",
      ]);
      expect(lines[2]).to.match(/^ {4}People: (\S+, ){4}\S+ and 6 more$/);
      expect(lines.slice(-4, -2)).to.eql([`    People: ${world.ta}`, `    Keys: ${keyOf("ta")}`]);
      expect(await audited()).to.equal(records);
    } finally {
      await gateway.stop();
    }
  });
});

// The built-in rules answer as the released ones did. FUZZ_SCALE multiplies the inputs, and FUZZ_SEED changes them.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { expect } from "chai";
import { startSidecar } from "../pdp/support/sidecar.js";
import { ROOT } from "../support/cli.js";
import { ok } from "../support/world.js";
import { generateVariations } from "./variations.js";

const SEED = process.env.FUZZ_SEED ?? "1";
const BATCH = 1000;
const BATCHES = Math.ceil(4 * Number(process.env.FUZZ_SCALE ?? 1));
const BUNDLES = ["test/release/fixtures/4dcfe2c/built-in.tgz", "policies/bundle.tgz"];

/** The release also listed the actions that a configured role can't give where it is held. */
function withoutActionsOfCustomRoles(table, input) {
  for (const { roles } of Object.values(table)) for (const name in input.roles) delete roles[name]?.actions;
  return table;
}

describe("the built-in rules, beside those of the first release", function () {
  this.timeout(BATCHES * 60_000);
  let sidecars = [];

  before(async () => {
    const argsFor = (path) => ["--bundle", join(ROOT, path), "--entrypoint", "regogate/decision"];
    sidecars = await Promise.all(BUNDLES.map((path) => startSidecar({ args: argsFor(path) })));
  });
  after(() => Promise.all(sidecars.map((sidecar) => sidecar.stop())));

  /** Compares whole results, and resolves to all that `featuresOf` finds in them. */
  async function compare(entrypoint, featuresOf, size = BATCH / 4, comparable = (result) => result) {
    const seen = new Set();
    for (let batch = 0; batch < BATCHES; batch++) {
      const inputs = generateVariations(`${SEED} ${batch}`, size);
      const body = JSON.stringify({ inputs: { ...inputs } });
      const [released, current] = await Promise.all(
        sidecars.map((sidecar) => ok(sidecar.post(`/v1/batch/data/regogate/${entrypoint}`, body))),
      );
      for (const [index, input] of inputs.entries()) {
        const [was, is] = [released, current].map(({ responses }) => comparable(responses[index].result, input));
        if (!isDeepStrictEqual(is, was)) expect(is, JSON.stringify(input)).to.deep.equal(was);
        for (const feature of featuresOf(is)) seen.add(feature);
      }
    }
    return [...seen];
  }

  it("give the same decisions, with the same reasons, among which is every one that the rules have", async () => {
    const folder = join(ROOT, "policies/regogate");
    const files = readdirSync(folder, { recursive: true }).filter((file) => /(?<!_test)\.rego$/.test(file));
    const codes = files.flatMap((file) => readFileSync(join(folder, file), "utf8").match(/(?<="code": ")\w+/g) ?? []);
    const seen = await compare("decision", ({ allow, reasons }) => [allow, ...reasons.map(({ code }) => code)], BATCH);
    expect(seen).to.have.members([true, false, ...new Set(codes)]);
  });

  it("draft the same keys", async () => {
    const kinds = await compare("key_draft", ({ kind }) => [kind]);
    expect(kinds).to.have.members(["personal", "organization", "team", "service"]);
  });

  it("give the same scopes", async () => {
    const held = (extent) => Object.keys(extent).filter((name) => extent[name] === true || extent[name].length > 0);
    const seen = await compare("scopes", (scopes) => [
      ...held(scopes),
      ...held(scopes.own).map((name) => `own ${name}`),
    ]);
    const places = ["platform", "organizations", "teams"];
    expect(seen).to.have.members(["self", ...places, ...places.map((name) => `own ${name}`)]);
  });

  it("need the same actions for an update", async () => {
    const needed = await compare("update_actions", (actions) => actions);
    expect(needed).to.include.members(["key:update", "key:set_limits", "key:block", "team:move", "user:set_role"]);
  });

  it("explain the same decisions, and name a role for each allow", async () => {
    const inputs = { ...generateVariations(`${SEED} explained`, BATCH) };
    const ask = async (name) => (await ok(sidecars[1].post(`/v1/batch/data/regogate/${name}`, { inputs }))).responses;
    const [decisions, explanations] = [await ask("decision"), await ask("explanation")];
    const scopes = new Set();
    for (const [index, input] of Object.entries(inputs)) {
      const { granted_by, ...decision } = explanations[index].result;
      const isSound = isDeepStrictEqual(decision, decisions[index].result) && decision.allow === granted_by.length > 0;
      if (!isSound) expect.fail(JSON.stringify({ input, explanation: explanations[index].result }));
      for (const { scope } of granted_by) scopes.add(scope);
    }
    expect([...scopes]).to.have.members(["platform", "organization", "team", "key"]);
  });

  it("give the same table of built-in roles", async () => {
    const roles = await compare("role_table", ({ team }) => Object.keys(team.roles), 20, withoutActionsOfCustomRoles);
    expect(roles).to.include.members(["admin", "user", "finance", "recruiter"]);
  });
});

// An independent model, the WASM in a sidecar and `opa eval` give the same answers at every entrypoint.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { Ajv } from "ajv";
import { expect } from "chai";
import { startSidecar } from "../pdp/support/sidecar.js";
import { describeWith } from "../support/programs.js";
import { ok } from "../support/world.js";
import { updateActions } from "./changes.js";
import { draftOf } from "./keys.js";
import { explain, scopesOf } from "./model.js";
import { AGREEMENT_SIZE, generateRequests, inputsByEntrypoint, sampleForOpa, SCALE, SEED } from "./requests.js";
import { callerOf } from "./rights.js";
import { ACTIONS, roleTable, without } from "./roles.js";
import { buildWithHouseRules, CODES_OF_EFFECTS, codesInSources, evaluate, POLICIES } from "./rules.js";
import { HOST_ACTIONS } from "./setups.js";

const BATCH = 1000;
const distinct = (list) => [...new Set(list)].sort();
const asSet = (entries) =>
  distinct(entries.map(({ role, scope, id, permission }) => [role, scope, id, permission].join()));

/** The docs don't say what else is wrong with a key that doesn't fit together, or with giving a role that is unknown. */
function comparable({ codes, granted_by, grants, ...rest }) {
  const only = ["invalid_key", "unknown_role"].find((code) => codes.includes(code));
  return { ...rest, codes: only ? [only] : codes, granted_by: asSet(granted_by), grants: asSet(grants) };
}

function inModelsTerms({ reasons, granted_by, grants = [], warnings = [], set_params }, { principal }) {
  const hasKey = principal.key ?? principal.confinement;
  const codes = distinct(reasons.map(({ code }) => (code === "key_scope" && hasKey ? "not_granted" : code)));
  return { codes, granted_by, grants, warnings: distinct(warnings.map(({ code }) => code)), set_params };
}

/** For each entrypoint, the rules' answer and the model's. */
const PAIRS = {
  explanation: (answer, input) => [inModelsTerms(answer, input), explain(input)].map(comparable),
  scopes: ({ platform, organizations, teams, own, self, unplaced_teams }, input) => [
    { platform, organizations, teams, own, self },
    scopesOf(input, unplaced_teams),
  ],
  key_draft: (answer, input) => [answer, draftOf(input, callerOf(input))],
  update_actions: (answer, input) => [answer, updateActions(input)],
  role_table: (answer, input) => [answer, roleTable(input)],
};

/** What each feature of a request looks like. It must be allowed and refused often enough to be worth comparing. */
const FEATURES = {
  ...Object.fromEntries([...ACTIONS, ...HOST_ACTIONS].map((name) => [name, ({ action }) => action === name])),
  "a confined password": ({ principal }) => principal.confinement,
  "member permissions": ({ resource }) => resource.key && resource.team?.member_permissions,
  "a cascade": ({ context }) => context.cascade,
  "a host's type": ({ resource }) => resource.is_host_type,
  "a role with own actions": ({ own_actions }) => own_actions,
};

function agreesOn(rules, bundleOf, expectedCodes) {
  const fromWasm = {};
  let inputs, sidecar;

  async function ask(entrypoint, requests) {
    const answers = [];
    for (let start = 0; start < requests.length; start += BATCH) {
      const body = { inputs: { ...requests.slice(start, start + BATCH) } };
      const { responses } = await ok(sidecar.post(`/v1/batch/data/regogate/${entrypoint}`, body));
      answers.push(...Object.values(responses).map(({ result }) => result));
    }
    return answers;
  }

  function expectSame(entrypoint, pairOf, asked = inputs[entrypoint]) {
    for (const [index, input] of asked.entries()) {
      const [actual, expected] = pairOf(fromWasm[entrypoint][index], input, index);
      if (!isDeepStrictEqual(actual, expected))
        expect(actual, `${entrypoint} of ${JSON.stringify(input)}`).to.deep.equal(expected);
    }
  }

  before(async () => {
    inputs = inputsByEntrypoint(generateRequests(SEED, AGREEMENT_SIZE, rules));
    sidecar = await startSidecar({ args: ["--bundle", await bundleOf(), "--entrypoint", "regogate/decision"] });
    for (const [entrypoint, requests] of Object.entries(inputs)) fromWasm[entrypoint] = await ask(entrypoint, requests);
  });
  after(() => sidecar?.stop());

  it("fit the input's schema", () => {
    const fits = new Ajv().compile(JSON.parse(readFileSync(join(POLICIES, "input.jsonschema"), "utf8")));
    const misfit = inputs.explanation.find((request) => !fits(request));
    expect(misfit, JSON.stringify(fits.errors)).to.equal(undefined);
  });

  it("are often allowed, and both allowed and refused for every action and feature", () => {
    expect(fromWasm.explanation.filter(({ allow }) => allow)).to.have.length.above(AGREEMENT_SIZE / 4);
    for (const [name, has] of Object.entries(FEATURES)) {
      const outcomes = fromWasm.explanation
        .filter((_, index) => has(inputs.explanation[index]))
        .map(({ allow }) => allow);
      expect(distinct(outcomes), name).to.deep.equal([false, true]);
    }
  });

  it("reach every reason that the rules have, and are never refused without one", () => {
    expect(fromWasm.explanation.filter(({ allow, reasons }) => allow !== (reasons.length === 0))).to.deep.equal([]);
    const seen = distinct(fromWasm.explanation.flatMap(({ reasons }) => reasons.map(({ code }) => code)));
    expect(seen).to.deep.equal(distinct(expectedCodes));
  });

  it("get the decision that their explanation has", () => {
    expectSame("explanation", (explanation, _, index) => [
      explanation,
      { ...fromWasm.decision[index], granted_by: explanation.granted_by },
    ]);
  });

  for (const [entrypoint, pairOf] of Object.entries(PAIRS)) {
    it(`get the same ${entrypoint} from the WASM and from an independent model`, () => expectSame(entrypoint, pairOf));
  }

  describeWith("opa", "with opa eval on the sources", (opa) => {
    it("get the same answers as from the WASM, with the same messages in the same order", async () => {
      const sample = sampleForOpa(inputs);
      const { answers } = await evaluate(opa, sample, { rules });
      for (const [entrypoint, asked] of Object.entries(sample)) {
        expectSame(entrypoint, (answer, _, index) => [answer, answers[entrypoint][index]], asked);
      }
    });
  });
}

describe("generated requests", function () {
  this.timeout(300_000 * SCALE);

  describe("under the built-in rules", () => {
    agreesOn("built-in", () => join(POLICIES, "bundle.tgz"), without(codesInSources(), CODES_OF_EFFECTS));
  });

  describeWith("opa", "under granted roles, an overlay and other house rules", (opa) => {
    agreesOn("house", () => buildWithHouseRules(opa), [...codesInSources(), "house_rule", "ours"]);
  });
});

import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { Ajv } from "ajv";
import { expect } from "chai";
import { ROOT, spawnCli } from "../support/cli.js";
import { client } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { ok } from "../support/world.js";
import { ACTIONS, allows } from "./model.js";
import { generateRequests } from "./requests.js";

const POLICIES = join(ROOT, "policies");
const BATCH = 1000;

describe("10,000 generated requests", function () {
  this.timeout(300_000);
  const fromWasm = [];
  let requests, sidecar, url;

  before(async () => {
    requests = generateRequests(20_300_102, 10_000);
    const bundle = ["--bundle", join(POLICIES, "bundle.tgz"), "--entrypoint", "regogate/decision"];
    sidecar = spawnCli(["pdp", "--port", "0", ...bundle]);
    [, url] = await sidecar.waitFor(/is listening on (http:\S+)\n/);
    for (let start = 0; start < requests.length; start += BATCH) {
      const inputs = { ...requests.slice(start, start + BATCH) };
      const { responses } = await ok(client(url).post("/v1/batch/data/regogate/decision", { inputs }));
      fromWasm.push(...Object.values(responses).map(({ result }) => result));
    }
  });
  after(() => sidecar?.stop());

  it("fit the input's schema", () => {
    const fits = new Ajv().compile(JSON.parse(readFileSync(join(POLICIES, "input.jsonschema"), "utf8")));
    expect(
      requests.find((request) => !fits(request)),
      JSON.stringify(fits.errors),
    ).to.equal(undefined);
  });

  it("reach allows and refusals of every built-in action", async () => {
    const { result } = await ok(client(url).post("/v1/data/regogate/role_table", { input: { roles: {} } }));
    expect(ACTIONS).to.have.members(result.platform.roles.proxy_admin.actions);
    for (const action of ACTIONS) {
      const decisions = fromWasm.filter((_, index) => requests[index].action === action);
      expect(
        decisions.filter(({ allow }) => allow),
        `allows of ${action}`,
      ).to.have.length.above(10);
      expect(
        decisions.filter(({ allow }) => !allow),
        `refusals of ${action}`,
      ).to.have.length.above(10);
    }
  });

  it("reach the reasons that the model covers, and are never refused without one", () => {
    expect(fromWasm.filter(({ allow, reasons }) => allow !== (reasons.length === 0))).to.deep.equal([]);
    expect([...new Set(fromWasm.flatMap(({ reasons }) => reasons.map(({ code }) => code)))]).to.include.members([
      ...["unknown_principal", "key_blocked", "key_expired", "user_blocked", "team_blocked", "route_not_allowed"],
      ...["not_granted", "key_scope", "not_found", "read_only", "model_not_allowed", "no_payer", "team_required"],
      ...["owner_not_member", "key_wider", "key_has_limits", "cannot_issue", "key_exceeds_issuer"],
      ...["unknown_role", "role_exceeds_granter", "member_of_other_organization", "viewer_for_platform_admin"],
      ...["role_exceeds_remover", "self_promotion", "guarded_field"],
    ]);
  });

  it("get the same answer from the WASM and from an independent model", () => {
    for (const [index, request] of requests.entries()) {
      const decision = fromWasm[index];
      if (decision.allow !== allows(request))
        expect.fail(`The model differs: ${JSON.stringify({ decision, request })}`);
    }
  });

  describeWith("opa", "with opa eval on the sources", (opa) => {
    async function evaluate(entrypoint, inputs) {
      const file = join(scratchFolder({ "requests.json": JSON.stringify(inputs) }), "requests.json");
      const query = `[answer | some request in input; answer := data.regogate.${entrypoint} with input as request]`;
      const sources = ["--data", ".", "--ignore", "examples", "--ignore", "*_test.rego"];
      const args = ["eval", ...sources, "--input", file, "--format", "raw", query];
      const { stdout } = await promisify(execFile)(opa, args, { cwd: POLICIES, maxBuffer: 2 ** 26 });
      return JSON.parse(stdout);
    }

    it("get the same granting roles, in the same order, as from the WASM", async () => {
      const allowed = requests.filter((_, index) => fromWasm[index].allow).slice(0, 300);
      const { responses } = await ok(
        client(url).post("/v1/batch/data/regogate/explanation", { inputs: { ...allowed } }),
      );
      expect(await evaluate("explanation", allowed)).to.deep.equal(
        Object.values(responses).map(({ result }) => result),
      );
    });

    it("get the same answer and the same reasons as from the WASM", async () => {
      const fromOpa = await evaluate("decision", requests);
      expect(fromOpa).to.have.length(requests.length);
      for (const [index, decision] of fromOpa.entries()) {
        expect(decision, `request ${index}`).to.deep.equal(fromWasm[index]);
      }
    });
  });
});

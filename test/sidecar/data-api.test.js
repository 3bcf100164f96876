import { gzipSync } from "node:zlib";
import { OPAClient } from "@open-policy-agent/opa";
import { expect } from "chai";
import { buildBundle } from "../pdp/support/bundles.js";
import { rejection } from "../pdp/support/servers.js";
import { startSidecar } from "../pdp/support/sidecar.js";
import { runCli } from "../support/cli.js";
import { client } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";

const TOKEN = "a-token-for-the-sidecar";
const RULES = `package door

verdict := {"allow": input.subject.id in data.guests, "greeting": "hello"} if not input.context.conflict

verdict := 1 if input.context.conflict

verdict := 2 if input.context.conflict

echo := [input]

constant := 42

never if input.never
`;

const visit = (id, context) => ({
  subject: { type: "user", id },
  action: { name: "enter" },
  resource: { type: "door", id: "front" },
  context,
});

describeWith("opa", "the sidecar on any bundle", (opa) => {
  let bundle, sidecar, official;

  before(async () => {
    bundle = buildBundle(opa, {
      files: { "door.rego": RULES, "data.json": '{"guests": ["ada"]}' },
      entrypoints: ["door/verdict", "door/echo", "door/constant", "door/never"],
      revision: "r7",
    });
    const args = ["--bundle", bundle, "--entrypoint", "door/verdict"];
    sidecar = await startSidecar({ args, env: { REGOGATE_PDP_TOKEN: TOKEN } });
    official = new OPAClient(sidecar.url, { headers: { authorization: `Bearer ${TOKEN}` } });
  });
  after(() => sidecar?.stop());

  describe("with OPA's official client", () => {
    it("evaluates with the bundle's data, without an input, and inside a result", async () => {
      expect(await official.evaluate("door/verdict", visit("ada"))).to.deep.equal({ allow: true, greeting: "hello" });
      expect(await official.evaluate("door/constant")).to.equal(42);
      expect(await official.evaluate("door/verdict/allow", visit("eve"))).to.equal(false);
    });

    it("gets nothing for an undefined rule, an unknown path or the bundle's data", async () => {
      for (const path of ["door/never", "door/nowhere", "guests", "door", "door/verdict/constructor"]) {
        expect(await official.evaluate(path, visit("ada")), path).to.equal(undefined);
      }
    });

    it("evaluates a batch, with each failure in its place", async () => {
      const inputs = { a: visit("ada"), e: visit("eve") };
      expect(await official.evaluateBatch("door/verdict/allow", inputs)).to.deep.equal({ a: true, e: false });
      const mixed = await official.evaluateBatch("door/verdict/allow", {
        ...inputs,
        e: visit("eve", { conflict: true }),
      });
      expect([mixed.a, mixed.e.code]).to.deep.equal([true, "internal_error"]);
    });

    it("understands the error for rules that fail", async () => {
      const error = await rejection(official.evaluate("door/verdict", visit("ada", { conflict: true })));
      expect(error.code).to.equal("internal_error");
    });
  });

  describe("over the Data API", () => {
    const echo = (body, headers) => sidecar.post("/v1/data/door/echo", body, headers);

    it("hands every JSON value to the rules unchanged, also those that are falsy", async () => {
      const values = [false, 0, "", null, 'é😀\0\n\u001f\u2028"\\', { "": [1.5, -1e21] }, "x".repeat(3_000_000)];
      for (const input of values) expect((await echo({ input })).body.result).to.deep.equal([input]);
    });

    it("warns when there is no input", async () => {
      for (const sent of ["", {}]) {
        const { status, body } = await echo(sent);
        expect([status, body.result, body.warning.code]).to.deep.equal([200, undefined, "api_usage_warning"]);
      }
    });

    it("takes any content type, a compressed body, and the input as a parameter", async () => {
      const answers = [
        await echo({ input: 1 }, { "content-type": "application/x-www-form-urlencoded" }),
        await echo(gzipSync('{"input": 1}'), { "content-encoding": "gzip" }),
        await sidecar.get("/v1/data/door/echo", { input: "1" }),
      ];
      expect(answers.map(({ body }) => body.result)).to.deep.equal([[1], [1], [1]]);
    });

    it("adds the revision and metrics on request", async () => {
      const { body } = await sidecar.post("/v1/data/door/echo?provenance=true&metrics=true", { input: 1 });
      expect(body.provenance.bundles).to.deep.equal({ regogate: { revision: "r7" } });
      expect(body.metrics.timer_rego_query_eval_ns).to.be.above(0);
    });

    it("refuses bad input in OPA's format", async () => {
      const gzip = { "content-encoding": "gzip" };
      for (const [expected, answer] of [
        [400, await echo("{")],
        [400, await echo("[]")],
        [400, await echo('{"input": "\\ud800"}')],
        [400, await echo("{}", gzip)],
        [400, await sidecar.post("/v1/data/door/%ff", {})],
        [400, await sidecar.post("/v1/batch/data/door/echo", { inputs: [] })],
        [413, await echo({ input: "x".repeat(2 ** 23) })],
        [413, await echo(gzipSync(Buffer.alloc(2 ** 24)), gzip)],
      ]) {
        expect([answer.status, answer.body.code]).to.deep.equal([expected, "invalid_parameter"]);
      }
    });

    it("neither changes data nor serves policies", async () => {
      expect((await sidecar.patch("/v1/data/guests", [])).status).to.equal(405);
      expect((await sidecar.get("/v1/policies")).status).to.equal(404);
    });
  });

  describe("over AuthZEN", () => {
    it("reads allow from an object, and gives the rest as context", async () => {
      const { body } = await sidecar.post("/access/v1/evaluation", visit("ada"));
      expect(body).to.deep.equal({ decision: true, context: { greeting: "hello" } });
    });

    it("denies when the rules fail", async () => {
      const { status, body } = await sidecar.post("/access/v1/evaluation", visit("ada", { conflict: true }));
      expect([status, body.decision, body.context.error.status]).to.deep.equal([200, false, 500]);
    });

    it("offers no search without candidates", async () => {
      const { body } = await sidecar.get("/.well-known/authzen-configuration");
      expect(body).to.have.all.keys(
        "policy_decision_point",
        "access_evaluation_endpoint",
        "access_evaluations_endpoint",
      );
      expect(body.policy_decision_point).to.equal(sidecar.url);
      expect((await sidecar.post("/access/v1/search/subject", visit("ada"))).status).to.equal(404);
    });
  });

  describe("its metrics", () => {
    it("name the revision, and hold no path or action of a caller's", async () => {
      await sidecar.post("/v1/data/door/verdict", { input: { ...visit("eve"), action: "caller:text" } });
      await sidecar.get("/caller/text");
      const { text, headers } = await sidecar.get("/metrics");
      expect(headers["content-type"]).to.match(/^text\/plain; version=0.0.4/);
      expect(text).to.include('regogate_policy_info{revision="r7"} 1').and.include("process_cpu_seconds_total");
      expect(text).to.include('regogate_decisions_total{action="other",allow="false",reason="policy_error"}');
      expect(text).to.include('regogate_requests_total{method="GET",route="unmatched",status="404"}');
      expect(text).to.not.match(/caller|door|regogate_open_calls/);
    });
  });

  describe("its token", () => {
    it("is demanded everywhere but for health and discovery", async () => {
      for (const stranger of [undefined, "wrong", `${TOKEN}x`].map((token) => client(sidecar.url, token))) {
        for (const path of [
          "/v1/data/door/echo",
          "/v1/batch/data/door/echo",
          "/access/v1/evaluation",
          "/regogate/v1/status",
          "/metrics",
          "/x",
        ]) {
          const { status, headers } = await stranger.post(path, visit("ada"));
          expect([status, headers["www-authenticate"]], path).to.deep.equal([401, "Bearer"]);
        }
        expect((await stranger.get("/health?bundles")).body).to.deep.equal({});
        expect((await stranger.get("/.well-known/authzen-configuration")).status).to.equal(200);
      }
      expect(sidecar.output).to.not.include(TOKEN);
    });
  });

  describe("its start", () => {
    for (const [title, args, code, hint] of [
      [
        "beyond loopback without a token",
        () => ["--bundle", bundle, "--entrypoint", "door/verdict", "--host", "0.0.0.0"],
        1,
        "REGOGATE_PDP_TOKEN",
      ],
      [
        "with an entrypoint that the bundle lacks",
        () => ["--bundle", bundle, "--entrypoint", "door/x"],
        1,
        "door/verdict",
      ],
      ["with an entrypoint and no bundle", () => ["--entrypoint", "door/verdict"], 2, "--bundle"],
    ]) {
      it(`fails ${title}`, async () => {
        const run = await runCli(["pdp", "--port", "0", ...args()], { env: { REGOGATE_PDP_TOKEN: "" } });
        expect(run.code).to.equal(code);
        expect(run.stderr).to.include(hint);
      });
    }
  });

  describe("its end", () => {
    it("is clean on SIGTERM", async () => {
      expect(await sidecar.stop()).to.deep.equal({ code: 0, signal: null });
    });
  });
});

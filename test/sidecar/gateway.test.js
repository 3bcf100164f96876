// A gateway that decides in another process, over OPA's Data API.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { expect } from "chai";
import { POLICIES } from "../pdp/support/bundles.js";
import { serve } from "../pdp/support/servers.js";
import { startSidecar } from "../pdp/support/sidecar.js";
import { codesOf, CONFIG, createWorld, RULES, user } from "../pdp/support/world.js";
import { SQLITE } from "../support/databases.js";
import { decisionsIn, decisionsOf, requestLine, summary } from "../support/decision-log.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder, tether } from "../support/scratch.js";
import { until } from "../support/until.js";

const env = { REGOGATE_PDP_TOKEN: "a-token-for-the-sidecar" };
const chat = (model) => ({ model, messages: [{ role: "user", content: "Hi" }] });
const configFor = (pdp, policy) => ({
  ...CONFIG,
  regogate: { ...RULES, pdp, policy, decision_log: { file: "decisions.jsonl" } },
});

async function expectTheRules({ gateway, keys }) {
  const [ada, ben, fay] = [keys.ada, keys.ben, keys.fay].map((secret) => gateway.as(secret));
  expect((await ben.post("/v1/chat/completions", chat("fast"))).status).to.equal(200);
  expect(codesOf((await ben.post("/v1/chat/completions", chat("m2"))).body.error)).to.include("model_not_allowed");
  expect((await ben.post("/key/generate", {})).body).to.deep.include({ team_id: "engineering", models: ["cheap"] });
  expect((await ada.post("/team/update", { team_id: "support", max_budget: 5 })).status).to.equal(200);
  expect((await ada.post("/team/update", { team_id: "accounts", max_budget: 5 })).status).to.equal(403);
  expect((await fay.get("/team/list")).body.map((team) => team.team_id)).to.have.members(["engineering", "support"]);
}

describe("a gateway with our sidecar", () => {
  let sidecar, relay, world, bundle, early, interfere;
  const ask = (subject, name, resource, more) =>
    sidecar.post("/access/v1/evaluation", { subject, action: { name }, resource, ...more });
  const ping = () => world.gateway.as(MASTER_KEY).get("/team/info", { team_id: "support" });

  before(async () => {
    const database = await SQLITE.create();
    // Stands between the two, so that a test can watch the calls or spoil the answers.
    relay = await serve(async (request, response) => {
      const sent = request.method === "POST" ? await json(request) : undefined;
      const headers = { authorization: request.headers.authorization };
      const pass = () => (sent ? sidecar.post(request.url, sent, headers) : sidecar.get(request.url, {}, headers));
      const answer = await (interfere ? interfere(pass, request, sent?.input) : pass());
      if (answer) response.writeHead(answer.status).end(answer.text);
    });
    bundle = join(scratchFolder({ "live.tgz": readFileSync(join(POLICIES, "bundle.tgz")) }), "live.tgz");
    const config = configFor({ url: relay.url, timeout_seconds: 30 }, { bundle, poll_seconds: 0.05 });
    sidecar = await startSidecar({ config, env: { ...env, DATABASE_URL: database } });
    early = [await ask(user("ada"), "team:read", { type: "team", id: "support" }), await sidecar.get("/health")];
    world = await createWorld({ database, config, env });
  });
  afterEach(() => (interfere = undefined));
  after(() => Promise.all([world?.close(), sidecar?.stop(), relay?.close()]));

  it("follows the same rules, custom roles included", () => expectTheRules(world));

  it("can start after the sidecar, which then finds the new database", async () => {
    expect(early.map(({ status }) => status)).to.deep.equal([503, 200]);
    expect((await ask(user("ada"), "team:read", { type: "team", id: "support" })).body.decision).to.equal(true);
  });

  it("shares a sidecar whose AuthZEN callers can't supply facts, and may send what it does not know", async () => {
    const boastful = { ...user("ben"), properties: { role: "proxy_admin" } };
    const { body } = await ask(boastful, "audit:read", { type: "platform", id: "any" }, { context: { time: "never" } });
    expect([body.decision, codesOf(body.context)]).to.deep.equal([false, ["not_granted"]]);
    const alien = { subject: user("ada"), action: { name: "team:read" }, resource: { type: "planet", id: "mars" } };
    expect(codesOf((await sidecar.post("/access/v1/evaluation", alien)).body.context)).to.deep.equal(["unknown_type"]);
    expect((await sidecar.post("/access/v1/search/resource", alien)).body.results).to.deep.equal([]);
  });

  it("counts the decisions and requests of both protocols in the sidecar's metrics", async () => {
    const series = [
      'decisions_total{action="team:block",allow="true",reason="none"}',
      'decisions_total{action="team:block",allow="false",reason="not_granted"}',
      'requests_total{method="POST",route="/access/v1/evaluation",status="200"}',
    ];
    const counts = async () => {
      const lines = (await sidecar.get("/metrics")).text.split("\n");
      return series.map((name) => Number(lines.find((line) => line.includes(name))?.split(" ")[1] ?? 0));
    };
    const before = await counts();
    await ask(user("ada"), "team:block", { type: "team", id: "support" });
    await ask(user("ben"), "team:block", { type: "team", id: "support" });
    await world.gateway.as(world.keys.ben).post("/team/block", { team_id: "support" });
    expect((await counts()).map((count, index) => count - before[index])).to.deep.equal([1, 2, 2]);
  });

  it("answers 503, and changes nothing, while the PDP fails or talks nonsense", async () => {
    for (const spoil of [
      () => ({ status: 500, text: '{"result": {"allow": true, "reasons": []}}' }),
      () => ({ status: 401, text: "{}" }),
      () => ({ status: 200, text: "<html>" }),
      () => ({ status: 200, text: "{}" }),
      () => ({ status: 200, text: '{"result": true}' }),
      () => ({ status: 200, text: '{"result": {"allow": "yes", "reasons": []}}' }),
      (_, request) => void request.socket.destroy(),
    ]) {
      interfere = spoil;
      const answers = [
        await world.gateway.as(MASTER_KEY).post("/team/new", { team_id: "phantom" }),
        await world.gateway.as(world.keys.ben).post("/v1/chat/completions", chat("m1")),
        await world.gateway.as().get("/health/readiness"),
      ];
      expect(
        answers.map(({ status }) => status),
        String(spoil),
      ).to.deep.equal([503, 503, 503]);
    }
    interfere = undefined;
    expect(await world.directory.team("phantom")).to.equal(undefined);
    expect((await ping()).status).to.equal(200);
  });

  it("answers 503 when the PDP is too slow", async () => {
    interfere = () => undefined;
    const impatient = await startGateway({ config: configFor({ url: relay.url, timeout_seconds: 0.05 }), env });
    const { status } = await impatient.as(MASTER_KEY).post("/team/new", {});
    await impatient.stop();
    expect(status).to.equal(503);
  });

  describe("a list", () => {
    const isBatch = ({ url }) => url.startsWith("/v1/batch/");
    const list = (gateway = world.gateway) => gateway.as(MASTER_KEY).get("/team/list");
    const changing = (change) => async (pass, request) => {
      const { status, body } = await pass();
      if (isBatch(request)) Object.values(body.responses).forEach(change);
      return { status, text: JSON.stringify(body) };
    };
    async function callsOf(gateway, answer = (pass) => pass()) {
      const calls = [];
      interfere = (pass, request) => (calls.push(request), answer(pass, request));
      expect((await list(gateway)).body).to.have.length(23);
      return { batches: calls.filter(isBatch).length, singles: calls.filter((call) => !isBatch(call)).length };
    }
    before(async () => {
      for (let index = 0; index < 20; index++) await world.admin("/team/new", { team_id: `team-${index}` });
    });

    it("is asked about in one request for each kind of question, and each row is logged", async () => {
      const { batches, singles } = await callsOf();
      expect(batches).to.be.within(1, 6);
      expect(singles).to.be.below(6);
      const records = await decisionsOf(world.gateway, (await list()).headers["x-request-id"]);
      const ofTeams = records.filter(({ input }) => input.action === "team:read");
      expect(new Set(ofTeams.map(({ decision_id }) => decision_id)).size).to.equal(23);
    });

    it("fails unless all its answers make sense and come from one revision", async () => {
      let revisions = 0;
      for (const spoil of [
        changing((answer) => (answer.provenance = { revision: `r${revisions++}` })),
        changing((answer) => (answer.result = true)),
        async (pass, request) => ({ ...(await pass()), ...(isBatch(request) && { status: 207 }) }),
      ]) {
        interfere = spoil;
        expect((await list()).status).to.equal(503);
      }
    });

    it("is asked row by row, from then on, of a sidecar whose batches name no revision", async () => {
      const config = configFor({ url: relay.url, timeout_seconds: 30 });
      const other = await startGateway({ database: world.databaseUrl, config, env });
      const released = changing((answer) => delete answer.provenance);
      await callsOf(other, released);
      const { batches, singles } = await callsOf(other, released).finally(other.stop);
      expect([batches, singles > 23]).to.deep.equal([0, true]);
    });

    it("is split where it would be too large for a proxy", async () => {
      const metadata = { long: "x".repeat(50_000) };
      for (let index = 0; index < 20; index++)
        await world.admin("/team/update", { team_id: `team-${index}`, metadata });
      const sizes = [];
      await callsOf(undefined, (pass, { headers }) => (sizes.push(Number(headers["content-length"])), pass()));
      expect(Math.max(...sizes)).to.be.within(2 ** 19, 2 ** 20);
    });
  });

  /** Runs `meanwhile` when the PDP is first asked about the action, and resolves to that request's id. */
  const whenAsked = (action, meanwhile) =>
    new Promise((resolve) => {
      interfere = async (pass, { headers }, input) => {
        if (input?.action !== action) return pass();
        interfere = undefined;
        await meanwhile(input);
        resolve(headers["x-request-id"]);
        return pass();
      };
    });

  it("logs only the attempt that was stored, while the sidecar logs each, with no outcome", async () => {
    const { budget_id } = await world.admin("/budget/new", { max_budget: 1 });
    const asked = whenAsked("budget:manage", () => world.admin("/budget/update", { budget_id, max_budget: 2 }));
    await world.admin("/budget/update", { budget_id, max_budget: 3 });
    const records = await decisionsOf(world.gateway, await asked);
    expect(records.map(summary)).to.deep.equal(["budget:manage: true, allowed"]);
    expect(records[0].input.context.changes.max_budget).to.deep.equal({ from: 2, to: 3 });

    const theirs = () => decisionsIn(sidecar.cwd).filter(({ input }) => input.context?.changes?.max_budget?.to === 3);
    await until(() => theirs().length === 2, "the sidecar's records");
    expect(theirs()[1]).to.include({ decision_id: records[0].decision_id }).and.not.have.property("outcome");
  });

  it("logs how a request ended whose client left while it was decided", async () => {
    const { key } = await world.admin("/key/generate", { max_budget: 0 });
    for (const [secret, path, body, action, outcome] of [
      [MASTER_KEY, "/budget/new", {}, "budget:manage", "client_closed"],
      [key, "/v1/chat/completions", chat("m1"), "model:invoke", "budget_exceeded"],
    ]) {
      const leaving = request(world.gateway.url + path, {
        method: "POST",
        headers: { authorization: `Bearer ${secret}` },
      });
      // The gateway has seen the connection close by the time that it answers a later request.
      const asked = whenAsked(action, () => (leaving.destroy(), ping()));
      leaving.on("error", () => undefined).end(JSON.stringify(body));
      const id = await asked;
      expect(await requestLine(world.gateway, id)).to.include({ status: 499, outcome });
      expect((await decisionsOf(world.gateway, id)).map(summary)).to.deep.equal([`${action}: true, ${outcome}`]);
    }
  });

  it("is asked about another user from the address of whoever wants it explained", async () => {
    let seen;
    const asked = whenAsked("team:block", (input) => (seen = input));
    const question = { user_id: user("ben").id, action: "team:block", resource: { type: "team", id: "support" } };
    await Promise.all([asked, world.admin("/policy/explain", question, world.keys.ada)]);
    expect(seen.principal.id).to.equal(question.user_id);
    expect(seen.context).to.include({ address: "127.0.0.1", route: "/policy/explain" });
  });

  it("gives a refusal an outcome that is neither `allowed` nor a caller's text", async () => {
    for (const [code, outcome] of [
      ["EU.only", "EU.only"],
      ["allowed", "denied"],
      ["sk-1234", "denied"],
      ["a prompt", "denied"],
    ]) {
      const result = { allow: false, reasons: [{ code, message: "No." }] };
      interfere = () => ({ status: 200, text: JSON.stringify({ result }) });
      const { headers } = await ping();
      expect(await requestLine(world.gateway, headers["x-request-id"])).to.include({ status: 403, outcome });
    }
  });

  it("stays ready, and says so, when the sidecar's bundle breaks", async () => {
    const readiness = () => world.gateway.as().get("/health/readiness");
    const { revision } = (await readiness()).body.policy;
    writeFileSync(bundle, "broken");
    await until(async () => (await readiness()).body.policy.problem?.includes("live.tgz"), "the problem to show");
    const { status, body } = await readiness();
    expect([status, body.policy.revision, (await ping()).status]).to.deep.equal([200, revision, 200]);
    expect(revision).to.be.a("string");
  });

  describe("once the PDP is down", () => {
    it("answers 503", async () => {
      await relay.close();
      relay = undefined;
      expect((await ping()).status).to.equal(503);
      expect(world.gateway.output).to.not.include(env.REGOGATE_PDP_TOKEN);
    });
  });
});

describeWith("opa", "a gateway with a stock OPA server", (opa) => {
  let server, world;

  before(async () => {
    const vacated = await serve();
    await vacated.close();
    const args = ["run", "--server", "--skip-version-check", "--addr", new URL(vacated.url).host, POLICIES];
    server = tether(spawn(opa, args, { stdio: "ignore" }));
    await until(
      () =>
        fetch(`${vacated.url}/health`).then(
          ({ ok }) => ok,
          () => false,
        ),
      "OPA to start",
    );
    world = await createWorld({ config: configFor({ url: vacated.url, timeout_seconds: 30 }) });
  });
  after(() => Promise.all([world?.close(), server?.kill() && once(server, "exit")]));

  it("follows the same rules, custom roles included", () => expectTheRules(world));
});

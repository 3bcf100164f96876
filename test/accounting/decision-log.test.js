// The decision log, the request log, the metrics and the shadow's log all say what the gateway did.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { expect } from "chai";
import { CHAT, reading, useGateway } from "../llm/rig.js";
import { DENY, stubBundle } from "../pdp/support/bundles.js";
import { decisionsOf, requestLine, summary } from "../support/decision-log.js";
import { MASTER_KEY } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { buildWorld, ok } from "../support/world.js";

describeWith("opa", "what a request leaves on record", (opa) => {
  const files = {};
  // The shadow refuses everything, and so disagrees with each allow that it hears of.
  before(() => (files["shadow.tgz"] = readFileSync(stubBundle(opa, { decision: DENY, revision: "closed" }))));
  const rig = useGateway(
    (provider) => ({
      ...provider.config,
      model_list: [...provider.config.model_list, provider.model("backed")],
      router_settings: { ...provider.config.router_settings, fallbacks: [{ backed: ["m1"] }] },
      regogate: { log_level: "debug", decision_log: { file: "decisions.jsonl" }, policy: { shadow: "shadow.tgz" } },
    }),
    { files },
  );
  let world;
  before(async () => (world = await buildWorld(rig.gateway)));

  /** The sum of a counter's series that have this label. */
  async function counted(name, label) {
    const series = (await ok(rig.master.get("/metrics"))).matchAll(
      new RegExp(`^regogate_${name}(\\{.*\\}) (.+)$`, "gm"),
    );
    return [...series].reduce((sum, [, labels, value]) => sum + (labels.includes(label) ? Number(value) : 0), 0);
  }

  /** Sends a request, checks that every account of it agrees, and gives its records. */
  async function expectAccount(send, status, outcome, expected) {
    const before = await counted("decisions_total", "");
    const answer = await send();
    const id = answer.headers["x-request-id"];
    expect(answer.status, answer.text).to.equal(status);
    expect(await requestLine(rig.gateway, id)).to.include({ status, outcome });
    // A scrape is a decision too, and is counted once it has been answered.
    expect((await counted("decisions_total", "")) - before - 1, "decisions counted").to.equal(expected.length);
    const records = await decisionsOf(rig.gateway, id);
    expect(records.map(summary)).to.deep.equal(expected.map((decision) => `${decision}, ${outcome}`));
    const disagreements = rig.gateway.logs().filter(({ shadow, request_id }) => shadow && request_id === id);
    expect(disagreements.map((line) => [line.decision_id, line.outcome])).to.deep.equal(
      records.filter(({ result }) => result.allow).map(({ decision_id }) => [decision_id, outcome]),
    );
    return records;
  }

  /** A key whose facts the gateway has cached. */
  async function usedKey(fields) {
    const key = await rig.newKey(fields);
    await ok(key.post(CHAT, chat()));
    return Object.assign(key, { call: () => key.post(CHAT, chat()) });
  }

  it("counts each of the shadow's disagreements", async () => {
    const { call } = await usedKey();
    const count = () => counted("shadow_disagreements_total", 'action="model:invoke",shadow="deny"');
    const before = await count();
    await expectAccount(call, 200, "allowed", ["model:invoke: true"]);
    expect((await count()) - before).to.equal(1);
  });

  it("is no decision for a cached key that has been blocked", async () => {
    const { key, call } = await usedKey();
    await rig.admin("/key/block", { key });
    await expectAccount(call, 401, "key_blocked", []);
  });

  it("is only the refusal for a cached key whose models were narrowed, and only the allow once they are widened", async () => {
    const { key, call } = await usedKey();
    await rig.admin("/key/update", { key, models: ["m2"] });
    await expectAccount(call, 403, "model_not_allowed", ["model:invoke: false"]);
    await expectAccount(call, 403, "model_not_allowed", ["model:invoke: false"]);
    await rig.admin("/key/update", { key, models: ["m1"] });
    const [{ input }] = await expectAccount(call, 200, "allowed", ["model:invoke: true"]);
    expect(input.principal.key.models).to.deep.equal(["m1"]);
  });

  it("names the limit that refused a call which the rules allowed", async () => {
    for (const [limits, outcome] of [
      [{ max_budget: 0.01 }, "budget_exceeded"],
      [{ rpm_limit: 1 }, "rate_limited"],
    ]) {
      await expectAccount((await usedKey(limits)).call, 429, outcome, ["model:invoke: true"]);
      expect(await counted("request_outcomes_total", `route="${CHAT}",outcome="${outcome}"`)).to.equal(1);
    }
  });

  it("has a fallback's decision only when the rules let the call through", async () => {
    const callWith = async (models) => {
      const key = await rig.newKey({ models });
      return () => key.post(CHAT, chat("backed"));
    };
    await expectAccount(await callWith(["m1"]), 403, "model_not_allowed", ["model:invoke: false"]);
    await expectAccount(await callWith(["backed"]), 200, "allowed", ["model:invoke: true", "model:invoke: false"]);
  });

  it("names an error that has no reason by its type", async () => {
    const { master } = world;
    await expectAccount(() => master.post(CHAT, chat("none")), 404, "not_found_error", ["model:invoke: true"]);
    await expectAccount(() => master.post(CHAT, "{"), 400, "invalid_request_error", []);
    await expectAccount(() => master.post("/team/new", { max_budget: "x" }), 422, "validation_error", []);
    await expectAccount(() => master.get("/nowhere"), 404, "not_found_error", []);
    await expectAccount(() => rig.gateway.as().get("/key/list"), 401, "missing_credential", []);
  });

  it("is allowed for an admitted call, whatever its provider answers", async () => {
    for (const [plan, status] of [
      [{ status: 429 }, 429],
      [{ cut: 0 }, 502],
    ]) {
      rig.provider.next(plan);
      await expectAccount(() => rig.master.post(CHAT, chat()), status, "allowed", ["model:invoke: true"]);
    }
  });

  it("is written while a stream runs, and stays so when its client leaves", async () => {
    const leaving = new AbortController();
    rig.provider.next({ hold: 1 });
    const response = await rig.open(MASTER_KEY, CHAT, chat("m1", { stream: true }), leaving);
    await reading(response)(1);
    const id = response.headers.get("x-request-id");
    expect((await decisionsOf(rig.gateway, id)).map(summary)).to.deep.equal(["model:invoke: true, allowed"]);
    leaving.abort();
    expect(await requestLine(rig.gateway, id)).to.include({ outcome: "allowed", cut: true });
    expect(await decisionsOf(rig.gateway, id)).to.have.length(1);
  });

  it("says that a client left before its body was read", async () => {
    const headers = { authorization: `Bearer ${MASTER_KEY}`, "content-length": 100, expect: "100-continue" };
    const unfinished = request(rig.gateway.url + CHAT, { method: "POST", headers }).on("error", () => undefined);
    await once(unfinished, "continue");
    unfinished.destroy();
    expect(await until(() => rig.gateway.logs().find(({ status }) => status === 499))).to.include({
      route: CHAT,
      outcome: "client_closed",
    });
  });

  it("has the question about a key's routes only when it refuses", async () => {
    const key = await rig.newKey({ user_id: world.pa, allowed_routes: ["/budget/list"] });
    await expectAccount(() => key.get("/budget/list"), 200, "allowed", ["spend:read: true"]);
    await expectAccount(() => key.get("/team/list"), 403, "route_not_allowed", ["key:read: false"]);
    await expectAccount(() => key.get("/v1/models"), 403, "route_not_allowed", ["model:invoke: false"]);
  });

  it("is only the refusing decision of an admin request that needed several", async () => {
    const update = (name, fields) => () => world.as(name).post("/team/update", { team_id: world.A1, ...fields });
    const raise = update("ta", { team_alias: "renamed", max_budget: 5 });
    await expectAccount(raise, 403, "not_granted", ["team:set_limits: false"]);
    const remove = () => world.as("oa").post("/team/delete", { team_ids: [world.A2, world.B1] });
    const [{ input }] = await expectAccount(remove, 403, "not_granted", ["team:delete: false"]);
    expect(input.resource.id).to.equal(world.B1);
  });

  it("has nothing of the questions that only choose an error, and the real target of one that is concealed", async () => {
    const ban = (name) => () => world.as(name).post("/team/member_delete", { team_id: world.A1, user_id: world.loner });
    await expectAccount(ban("ta"), 404, "not_found_error", []);
    await expectAccount(ban("b1"), 403, "not_granted", ["team:manage_members: false"]);
    const rename = () => world.as("b1").post("/team/update", { team_id: world.A1, team_alias: "ours" });
    const [{ input }] = await expectAccount(rename, 403, "not_granted", ["team:update: false"]);
    expect(input.resource).to.include({ id: world.A1, exists: true });
  });

  it("has nothing of what the rules would answer, only the asker's right to ask", async () => {
    const question = { action: "team:update", resource: { type: "team", id: world.A1 } };
    const ask = (path, body) => () => world.as("oa").post(path, body);
    await expectAccount(ask("/policy/check", { checks: [question] }), 200, "allowed", []);
    await expectAccount(ask("/policy/explain", question), 200, "allowed", []);
    for (const send of [ask("/policy/explain", { ...question, user_id: world.ta }), ask("/policy/who", question)]) {
      const { headers, text } = await send();
      expect(text).to.include('"role":"admin"');
      const records = await decisionsOf(rig.gateway, headers["x-request-id"]);
      expect(records).to.not.be.empty;
      for (const { input } of records) {
        expect([input.principal.user_id, input.action.split(":")[1]]).to.deep.equal([world.oa, "read"]);
      }
    }
  });

  it("has a health check's calls under ids of their own", async () => {
    const key = await usedKey({ user_id: world.pa, max_budget: 0.01 });
    const from = rig.gateway.logs().length;
    expect((await ok(key.get("/health", { model: "m2" }))).unchecked_endpoints).to.have.length(1);
    const { request_id } = rig.gateway
      .logs()
      .slice(from)
      .find(({ input }) => input?.action === "model:invoke");
    expect((await decisionsOf(rig.gateway, request_id)).map(summary)).to.deep.equal([
      "model:invoke: true, budget_exceeded",
    ]);
  });

  it("has every row of a list that is too long to hold", async () => {
    const members_with_roles = Array.from({ length: 1000 }, (_, n) => ({ user_id: `many-${n}`, role: "user" }));
    const { team_id } = await rig.admin("/team/new", { members_with_roles });
    const { headers } = await rig.master.get("/team/info", { team_id });
    const records = await decisionsOf(rig.gateway, headers["x-request-id"]);
    expect(records.length).to.be.above(1000);
    expect(new Set(records.map(({ decision_id }) => decision_id)).size).to.equal(records.length);
    const about = new Set(records.map(({ input }) => input.resource.user_id));
    expect(members_with_roles.filter(({ user_id }) => !about.has(user_id))).to.deep.equal([]);
  });
});

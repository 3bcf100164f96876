// POST /policy/simulate, case by case. histories.test.js holds it to the real call at random.
import { expect } from "chai";
import { checked } from "../admin/declarations.js";
import { expectError, openWorld } from "../admin/rig.js";
import { stubBundle } from "../pdp/support/bundles.js";
import { startSidecar } from "../pdp/support/sidecar.js";
import { FIRST_RELEASE } from "../release/fixtures.js";
import { connectTo, describeOnPostgres, POSTGRES } from "../support/databases.js";
import { decisionsOf } from "../support/decision-log.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { startIssuer } from "../support/identity.js";
import { describeWith } from "../support/programs.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { hashOf, MARKER, ok } from "../support/world.js";

const simulate = (client, input) => ok(client.post("/policy/simulate", { model: "m1", ...input }));
const named = ({ checks }, name) => checks.filter((check) => check.name === name);
const failed = ({ checks }) =>
  checks.filter(({ result }) => result === "failed").map(({ name, level }) => [name, level].join(" ").trim());
const endOf = ({ status, reasons }) => [status, ...reasons.map(({ code }) => code)];

describe("a dry run", () => {
  let provider, issuer, gateway, w;
  const call = (key, model, fields, route = "/v1/chat/completions") => gateway.as(key).post(route, chat(model, fields));

  /** The master key's dry run, once the real call has ended the same. */
  async function foretold(key, model = "m1", params = {}, route = undefined) {
    const answer = await simulate(w.master, { key, model, params, route });
    const { status, body } = await call(key, model, params, route);
    expect(endOf(answer)).to.eql(endOf({ status, reasons: body.error?.reasons ?? [] }));
    expect(answer.allow).to.equal(status === 200);
    return answer;
  }

  before(async () => {
    [provider, issuer] = await Promise.all([startProvider(), startIssuer()]);
    const model_list = [
      ...provider.config.model_list,
      provider.model("unpriced", {}, {}),
      provider.model("claude", { model: "anthropic/claude" }),
      provider.model("keyless", { api_key: "os.environ/NO_SUCH_KEY" }),
    ];
    gateway = await startGateway({
      config: {
        model_list,
        litellm_settings: { max_budget: 777, max_end_user_budget_id: "customers" },
        regogate: {
          oidc: issuer.settings,
          decision_log: { file: "decisions.jsonl" },
          roles: { keyring: ["key:read"] },
          user_limits_bind_team_keys: false,
        },
      },
    });
    w = await openWorld(gateway);
    await w.post("/budget/new", { budget_id: "customers", rpm_limit: 1 });
  });
  after(() => Promise.all([w.close(), gateway.stop(), provider.close(), issuer.close()]));

  it("lists every check of a call that would pass, with what binds it", async () => {
    const team_id = await w.team({ members: [w.u1], max_budget: 5, models: ["m*"] });
    const key = await w.key({ user_id: w.u1, team_id, rpm_limit: 9, allowed_routes: ["llm_api_routes"] });
    await ok(call(key));
    const { checks, ...verdict } = await simulate(w.master, { key: hashOf(key) });
    expect(verdict).to.eql({ allow: true, status: 200, message: null, reasons: [] });
    const [result, budget] = ["passed", { name: "budget", limit: "max_budget", used: 0.01, held: 0, resets_at: null }];
    const { resets_at } = checks.at(-1);
    expect(resets_at).to.be.a("string");
    expect(checks).to.eql([
      ...["standing", "request", "route"].map((name) => ({ name, result })),
      { name: "role", result, granted_by: checks[3].granted_by },
      { name: "payer", result, team_id, organization_id: w.A },
      { name: "model_list", result, level: "team", models: ["m*"] },
      { name: "customer", result: "not_applicable" },
      ...["house_rules", "model", "deployment"].map((name) => ({ name, result })),
      { name: "stored_state", result: "not_applicable" },
      { name: "price", result },
      { ...budget, result, level: "team", value: 5 },
      { ...budget, result, level: "platform", value: 777 },
      { name: "rate", result, level: "key", limit: "rpm_limit", value: 9, used: 1, resets_at },
    ]);
    expect(checks[3].granted_by).to.deep.include({ role: "user", scope: "team", id: team_id });
  });

  for (const [title, keyFields, [model, params, route], ending, failing] of [
    ["a blocked key", { blocked: true }, [], [401, "key_blocked"], "standing"],
    ["a faulty field", {}, ["m1", { max_tokens: -1 }], [400], "request"],
    ["another route", { allowed_routes: ["/v1/embeddings"] }, [], [403, "route_not_allowed"], "route"],
    ["the key's own model list", { models: ["m2"] }, [], [403, "model_not_allowed"], "model_list key"],
    ["an alias", { models: ["m1"], aliases: { m1: "m2" } }, [], [403, "model_not_allowed"], "model_list key"],
    ["a fallback", { models: ["m1"] }, ["m1", { fallbacks: ["m2"] }], [403, "model_not_allowed"], "model_list key"],
    ["a model that doesn't exist", {}, ["nope"], [404], "model"],
    ["a provider that doesn't speak the route", {}, ["claude", {}, "/v1/embeddings"], [400], "deployment"],
    ["a provider without a key", {}, ["keyless"], [502], "deployment"],
    ["another's state", {}, ["m1", { previous_response_id: "resp_1" }], [403, "not_your_state"], "stored_state"],
    ["a model without a price", {}, ["unpriced"], [403, "model_not_priced"], "price platform"],
    ["a spent budget", { max_budget: 1, spend: 1 }, [], [429, "budget_exceeded"], "budget key"],
    ["a limit for one model", { model_rpm_limit: { m1: 0 } }, [], [429, "rate_limited"], "rate key_model"],
  ]) {
    it(`names the check that refuses: ${title}`, async () => {
      const answer = await foretold(await w.key(keyFields), model, params, route);
      expect([endOf(answer), failed(answer)]).to.eql([ending, [failing]]);
      expect(answer.checks.find(({ result }) => result === "failed").message).to.equal(answer.message);
      if (!/^(price|budget|rate)/.test(failing)) expect(answer.checks.at(-1).result).to.equal("not_reached");
    });
  }

  it("judges each limit by itself, and passes over those that don't bind", async () => {
    const user_id = await w.user({ max_budget: 0, models: ["m2"] });
    const team_id = await w.team({ members: [user_id], max_budget: 0 });
    const key = await w.key({ user_id, team_id, rpm_limit: 0 });
    const answer = await foretold(key);
    expect([endOf(answer), failed(answer)]).to.eql([
      [429, "budget_exceeded"],
      ["budget team", "rate key"],
    ]);
    const ofUser = answer.checks.filter(({ level }) => level === "user");
    expect(ofUser.map(({ name, result }) => `${name} ${result}`)).to.eql([
      "model_list not_applicable",
      "budget not_applicable",
    ]);
    expect(failed(await foretold(key, "free"))).to.eql(["rate key"]);
  });

  it("counts the holds and the slots of open calls, and not the spend of a period that has ended", async () => {
    const key = await w.key({ max_budget: 0.01, budget_duration: "1mo", max_parallel_requests: 2 });
    provider.next({ hold: 0 });
    const open = call(key);
    await until(() => provider.holding() === 1);
    const answer = await foretold(key);
    provider.release();
    await ok(open);
    expect(endOf(answer)).to.eql([429, "budget_held"]);
    expect(named(answer, "budget")[0]).to.include({ result: "failed", used: 0, held: 0.01 });
    expect(named(answer, "rate")[0]).to.include({ result: "passed", used: 1 });
    expect(endOf(await foretold(key))).to.eql([429, "budget_exceeded"]);

    const sql = connectTo(gateway.databaseUrl);
    const account = sql("keys")
      .select("account_id")
      .where({ id: hashOf(key) });
    await sql("accounts").whereIn("id", account).update({ period_start: 0, period_end: 1 });
    await sql.destroy();
    expect((await foretold(key)).allow).to.equal(true);
  });

  it("uses no quota, stores nothing, calls no provider, and is never logged as a call", async () => {
    const key = await w.key({ rpm_limit: 1, max_budget: 0.01 });
    const sql = connectTo(gateway.databaseUrl);
    const tables = ["accounts", "keys", "customers", "calls", "open_calls", "audit"];
    const stored = () => Promise.all(tables.map((table) => sql(table)));
    const [before, sent] = [await stored(), provider.requests.length];
    for (const model of ["m1", "m1", "unpriced"]) {
      const input = { key, model, params: { user: "newcomer" } };
      const { body, headers } = await w.master.post("/policy/simulate", input);
      expect(body.allow).to.equal(model === "m1");
      expect(named(body, "rate").at(-1)).to.include({ level: "customer", value: 1, used: 0 });
      const records = await decisionsOf(gateway, headers["x-request-id"]);
      expect(records.map(({ input }) => input.action))
        .to.include("key:read")
        .and.not.include("model:invoke");
    }
    expect([await stored(), provider.requests.length]).to.eql([before, sent]);
    await sql.destroy();
    await ok(call(key, "m1", { user: "newcomer" }));
    expect(failed(await foretold(await w.key({}), "m1", { user: "newcomer" }))).to.eql(["rate customer"]);
  });

  it("is about the caller, or about a user with their usual payer or a named team", async () => {
    const user_id = await w.user();
    const [narrow, wide] = [await w.team({ members: [user_id], models: ["m2"] }), await w.team({ members: [user_id] })];
    const signedIn = checked(gateway.as(issuer.token({ sub: user_id })));
    for (const [team_id, ending] of [
      [undefined, [403, "model_not_allowed"]],
      [narrow, [403, "model_not_allowed"]],
      [wide, [200]],
      [w.A2, [403, "not_team_member"]],
    ]) {
      expect(endOf(await simulate(w.as("oa"), { user_id, team_id }))).to.eql(ending);
      expect(endOf(await simulate(signedIn, { team_id }))).to.eql(ending);
    }
    const key = await w.key({ user_id, team_id: wide, max_budget: 0 });
    expect((await simulate(w.with(key))).reasons).to.eql((await call(key)).body.error.reasons);
  });

  it("answers for someone else's key or user as for one that doesn't exist", async () => {
    await w.post("/team/member_add", { team_id: w.B1, member: { user_id: w.u3 } });
    for (const [foreign, missing] of [
      [{ key: w.keys.b1 }, { key: "sk-no-such-key" }],
      [{ key: MASTER_KEY }, { key: "sk-no-such-key" }],
      [{ user_id: w.b1 }, { user_id: "nobody" }],
      [
        { user_id: w.u3, team_id: w.B1 },
        { user_id: w.u3, team_id: "none" },
      ],
    ]) {
      const refusalOf = async (input) => {
        const answer = await w.as("oa").post("/policy/simulate", { model: "m1", ...input });
        expectError(answer, 403, "not_granted");
        return answer.body.error.message;
      };
      expect(await refusalOf(foreign)).to.equal(await refusalOf(missing));
    }
    expect(endOf(await simulate(w.as("pv"), { key: "sk-no-such-key" }))).to.eql([401, "unknown_principal"]);
    expectError(await w.as("u1").post("/policy/simulate", { model: "m1", user_id: w.u2 }), 403, "not_granted");
  });

  it("doesn't show which forbidden models exist", async () => {
    const asker = w.with(await w.key({ user_id: w.u1, models: ["m1"] }));
    const answerFor = async (model) => JSON.stringify(await simulate(asker, { model })).replaceAll(model, "X");
    expect(await answerFor("unpriced")).to.equal(await answerFor("no-such-model"));
  });

  it("shows each asker only the limits, totals and names that they could read", async () => {
    const [organization_id, user_id] = [await w.organization({ max_budget: 888 }), await w.user()];
    const team_id = await w.team({ organization_id, team_alias: MARKER, members: [user_id] });
    const [spender, key] = [await w.key({ user_id, team_id }), await w.key({ user_id, team_id })];
    await ok(call(spender));
    await w.post("/team/update", { team_id, max_budget: 0.005 });
    const keyring = w.with(await w.key({ user_id: await w.user({ user_role: "keyring" }) }));
    const [all, member, clerk] = await Promise.all(
      [w.master, w.with(key), keyring].map((one) => simulate(one, { key })),
    );

    expect(all.message).to.include(MARKER).and.include("$0.01 of");
    expect(named(all, "budget").map(({ value }) => value)).to.eql([0.005, 888, 777]);
    expect(named(member, "budget").map(({ value, used }) => [value, used])).to.eql([
      [0.005, undefined],
      [888, undefined],
    ]);
    expect(member.message).to.not.include("$0.01");
    const { message } = clerk;
    expect(named(clerk, "budget")).to.eql([
      { name: "budget", result: "failed", level: "team", limit: "max_budget", message },
    ]);
    for (const hidden of [MARKER, team_id, organization_id, "$", "granted_by"])
      expect(JSON.stringify(clerk)).to.not.include(hidden);
  });

  it("never calls someone else you, and nor does an explanation", async () => {
    const user_id = await w.user({ max_budget: 0, user_role: "keyring" });
    const spent = await w.user({ max_budget: 0 });
    const explain = (client, input) => ok(client.post("/policy/explain", input));
    const deleting = { action: "team:delete", resource: { type: "team", id: w.A1 } };
    const answers = await Promise.all([
      simulate(w.master, { user_id }),
      simulate(w.master, { user_id: spent }),
      simulate(w.master, { user_id: w.u1, model: "nope" }),
      simulate(w.master, { user_id: w.u1, team_id: w.A2 }),
      simulate(w.master, { key: w.keys.u1, params: { previous_response_id: "resp_1" } }),
      explain(w.master, { ...deleting, user_id: w.u1 }),
      explain(w.master, { ...deleting, key: w.keys.u1 }),
      explain(w.master, { action: "team:create", resource: { type: "platform" }, user_id: w.oa }),
    ]);
    for (const answer of answers) {
      expect(answer.allow).to.equal(false);
      expect(JSON.stringify(answer)).to.not.match(/\b(you|your|yours)\b|would be told/i);
    }
    expect(answers[0].message).to.include("No role of theirs");
    expect((await explain(w.as("u1"), { ...deleting, user_id: w.u1 })).reasons[0].message).to.include(
      "No role of yours",
    );
    const everywhere = await explain(w.as("u1"), { action: "model:invoke", resource: { type: "platform" } });
    expect(everywhere.reasons[0].message).to.include("no call needs").and.not.include("No role");
  });

  it("names the field of a question that makes no sense", async () => {
    for (const [input, param] of [
      [{ key: w.keys.u1, user_id: w.u1 }, "user_id"],
      [{ key: w.keys.u1, team_id: w.A1 }, "team_id"],
      [{ team_id: w.A1 }, "team_id"],
      [{ route: "/key/generate" }, "route"],
      [{ params: { model: "m2" } }, "params.model"],
      [{ address: "the office" }, "address"],
    ]) {
      expectError(await w.master.post("/policy/simulate", { model: "m1", ...input }), 422, param);
    }
  });

  it("asks a remote PDP that runs the first release's rules, with its house rules", async () => {
    const policy = { bundle: FIRST_RELEASE.path("house.tgz") };
    const sidecar = await startSidecar({
      config: { regogate: { policy } },
      env: { DATABASE_URL: gateway.databaseUrl },
    });
    const config = { ...provider.config, regogate: { pdp: { url: sidecar.url, timeout_seconds: 30 } } };
    const remote = await startGateway({ database: gateway.databaseUrl, config });
    try {
      const asker = remote.as(w.keys.oa);
      const ask = (input) => simulate(asker, { key: w.keys.u1, ...input });
      expect((await ask()).allow).to.equal(true);
      const capped = await ask({ params: { max_tokens: 1001 } });
      expect([endOf(capped), failed(capped)]).to.eql([[403, "house_tokens"], ["house_rules"]]);
      expect(endOf(await ask({ address: "::ffff:203.0.113.7" }))).to.eql([403, "house_address"]);
      await sidecar.stop();
      expect((await asker.post("/policy/simulate", { model: "m1" })).status).to.equal(503);
    } finally {
      await Promise.all([remote.stop(), sidecar.stop()]);
    }
  });

  describeWith("opa", "under rules that speak to the caller", (opa) => {
    it("quotes their words to anyone else, and lists them whichever code they give", async () => {
      const reasons = [
        { code: "group_model", message: "Your group may not use this model." },
        { code: "model_not_allowed", message: "Ask for the model your-model." },
      ];
      const decision = `default decision := {"allow": true, "reasons": []}
        decision := {"allow": false, "reasons": ${JSON.stringify(reasons)}} if input.action == "model:invoke"`;
      const config = { regogate: { policy: { bundle: stubBundle(opa, { decision }) } } };
      const ruled = await startGateway({ database: gateway.databaseUrl, config });
      const ask = (name) => simulate(ruled.as(w.keys[name]), { key: w.keys.u1 });
      const [own, other] = await Promise.all([ask("u1"), ask("oa")]).finally(ruled.stop);
      expect(own.reasons).to.eql(reasons);
      expect(other.message).to.equal(`They would be told: “${reasons[0].message}” ${reasons[1].message}`);
      expect(failed(other)).to.eql(["model_list", "house_rules"]);
    });
  });
});

describeOnPostgres("a dry run on PostgreSQL", () => {
  it("answers while the ledger's rows are locked", async () => {
    const model_list = [{ model_name: "m1", litellm_params: { model: "openai/m1", mock_response: "Hi" } }];
    const gateway = await startGateway({ database: POSTGRES, config: { model_list } });
    const sql = connectTo(gateway.databaseUrl);
    const { key } = await ok(gateway.as(MASTER_KEY).post("/key/generate", { rpm_limit: 0 }));
    const answer = await sql.transaction(async (trx) => {
      for (const table of ["ledger_clock", "accounts"]) await trx(table).forUpdate();
      return simulate(gateway.as(key));
    });
    await Promise.all([sql.destroy(), gateway.stop()]);
    expect(endOf(answer)).to.eql([429, "rate_limited"]);
  });
});

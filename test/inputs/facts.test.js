// What the rules see of claims, budgets, headers, tool servers, changes to models and tenants' settings.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { FIRST_RELEASE } from "../release/fixtures.js";
import { ROOT } from "../support/cli.js";
import { forEachDatabase } from "../support/databases.js";
import { decisionsIn } from "../support/decision-log.js";
import { startGateway } from "../support/gateway.js";
import { CONSOLE, startIssuer } from "../support/identity.js";
import { chat, PROVIDER_KEY, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { buildWorld, hashOf, ok } from "../support/world.js";
import { codesOf, inputsOf, noting } from "./rig.js";

const litellm_settings = { max_budget: 1000 };

describe("the policy's input", () => {
  forEachDatabase((database) => {
    let provider, issuer, gateway, w;
    const inputOf = async (pending) => (await inputsOf(gateway, pending))[0];
    const call = (credential, more, headers) =>
      gateway.as(credential).post("/v1/chat/completions", chat("m1", more), headers);
    const issue = async (fields) => (await ok(w.master.post("/key/generate", fields))).key;

    before(async () => {
      [provider, issuer] = await Promise.all([startProvider(), startIssuer()]);
      const regogate = {
        policy: { bundle: "live.tgz", headers: ["X-Purpose", "x-zone"] },
        oidc: { ...issuer.settings, policy_claims: ["amr", "groups", "org.unit"] },
        decision_log: { file: "decisions.jsonl" },
        user_limits_bind_team_keys: false,
      };
      const config = { ...provider.config, regogate, litellm_settings };
      const env = { REGOGATE_SALT_KEY: "a-salt-for-stored-models" };
      gateway = await startGateway({ database, config, env, files: { "live.tgz": noting(["*"]).archive } });
      w = await buildWorld(gateway);
    });
    after(() => Promise.all([gateway?.stop(), provider?.close(), issuer?.close()]));

    it("has a token's listed claims, and gives its user's keys those last seen", async () => {
      const older = issuer.token({ sub: w.u1, amr: ["pwd"], groups: ["old"] });
      const newer = issuer.token({ sub: w.u1, amr: ["mfa"], org: { unit: "R&D", floor: 3 }, birthdate: "1990-01-01" });
      const claims = { amr: ["mfa"], "org.unit": "R&D" };
      const seen = async (credential) => {
        const { principal } = await inputOf(call(credential));
        return [principal.claims, principal.user.claims];
      };
      expect(await seen(w.keys.u1)).to.eql([{}, {}]);
      expect(await seen(newer)).to.eql([claims, claims]);
      expect(await seen(older)).to.eql([{ amr: ["pwd"], groups: ["old"] }, claims]);
      expect(await seen(w.keys.u1)).to.eql([{}, claims]);

      await ok(w.master.post("/user/update", { user_id: w.u1, sso_user_id: "someone-else" }));
      expect(await seen(w.keys.u1)).to.eql([{}, {}]);
    });

    it("stores claims only when they change", async () => {
      const signIn = (groups, more) =>
        ok(gateway.as(issuer.token({ sub: w.u2, groups, ...more })).get("/auth/session"));
      const iat = Math.floor(Date.now() / 1000);
      for (const groups of [["a"], ["a"], ["b"]]) await signIn(groups);
      for (const groups of [["b"], ["c"], ["c"]]) await signIn(groups, { iat });
      const { audit_logs } = await ok(w.master.get("/audit", { object_id: w.u2, action: "updated" }));
      expect(audit_logs.map(({ updated_values }) => updated_values.claims.groups)).to.eql([["c"], ["b"], ["a"]]);
    });

    it("refuses a token whose listed claims can't be given to the rules whole", async () => {
      const codesFor = async (claims) => codesOf(await call(issuer.token({ sub: w.u3, ...claims })));
      expect(await codesFor({ groups: ["\ud800"] })).to.eql([401, "invalid_token"]);
      expect(await codesFor({ _claim_names: { groups: "src1" } })).to.eql([401, "claim_left_out"]);
      expect(await codesFor({ unlisted: "\ud800" })).to.eql([200]);
    });

    it("has each budget that binds a call, narrowest first", async () => {
      const team_id = w.B1;
      await ok(w.master.post("/user/update", { user_id: w.b1, max_budget: 7 }));
      await ok(w.master.post("/team/update", { team_id, max_budget: 20, team_member_budget: 6 }));
      await ok(w.master.patch("/organization/update", { organization_id: w.B, max_budget: 30 }));
      await ok(w.master.post("/customer/new", { user_id: "shop", max_budget: 3 }));
      const model_max_budget = {
        m1: { budget_limit: 2, time_period: "30d" },
        m2: { budget_limit: 9, time_period: "30d" },
      };
      const key = await issue({ user_id: w.b1, team_id, max_budget: 5, model_max_budget });
      const limitsOf = async (pending) =>
        (await inputOf(pending)).principal.budgets.map(({ level, max_budget }) => `${level} ${max_budget}`);

      const own = ["key 5", "team_member 6", "team 20", "organization 30"];
      expect(await limitsOf(call(key, { user: "shop" }))).to.eql([
        ...own,
        "key_model 2",
        "customer 3",
        "platform 1000",
      ]);
      expect(await limitsOf(gateway.as(key).get("/key/info"))).to.eql([...own, "platform 1000"]);
      expect(await limitsOf(w.master.get("/metrics"))).to.eql([]);
      expect(await limitsOf(call(w.keys.b1))).to.eql(["organization 30", "user 7", "platform 1000"]);
    });

    it("follows the spend of calls, and an admin's change to it at once", async () => {
      const key = await issue({ max_budget: 5 });
      const spendSeen = async () => (await inputOf(gateway.as(key).get("/v1/models/m1"))).principal.budgets[0].spend;
      await ok(call(key));
      await until(async () => (await spendSeen()) === 0.01);
      await ok(w.master.post("/key/update", { key, spend: 4 }));
      expect(await spendSeen()).to.equal(4);
    });

    it("has only the listed headers, on calls and on admin requests", async () => {
      const headers = { "x-purpose": "review", "X-Other": "no" };
      for (const pending of [
        call(w.keys.u2, {}, headers),
        w.as("u2").get("/v1/models", {}, headers),
        w.as("u2").get("/key/info", {}, headers),
        w.master.get("/metrics", {}, headers),
        w.master.get("/auth/forward/team:read/team/" + w.A1, {}, headers),
      ]) {
        expect((await inputOf(pending)).context.headers).to.eql({ "x-purpose": "review" });
      }
      expect((await inputOf(call(w.keys.u2))).context.headers).to.eql({});
    });

    it("has the inviter's headers and claims again when an invitation is accepted", async () => {
      const inviter = gateway.as(issuer.token({ sub: w.oa, amr: ["mfa"] }));
      const { link } = await ok(
        inviter.post("/invitation/new", { user_id: w.u3, team_id: w.A2 }, { "x-zone": "office" }),
      );
      const claim = { invitation_link: link, password: "a long enough password" };
      const { principal, context } = await inputOf(
        gateway.as().post("/onboarding/claim_token", claim, { ...CONSOLE, "x-zone": "home" }),
      );
      expect([principal.claims, context.headers]).to.eql([{ amr: ["mfa"] }, { "x-zone": "office" }]);
    });

    it("has a tool server's address in one spelling, or none if parsers would differ on it", async () => {
      const addresses = {
        "https://user:hunter22@MCP.Example.com.:443/a/./b/../%7Ec%2fd?key=hunter22#part":
          "https://mcp.example.com/a/~c%2Fd",
        "http://mcp.example.com:8080": "http://mcp.example.com:8080/",
        "https://[2001:DB8:0::1]/é": "https://[2001:db8::1]/%C3%A9",
        "https://good.example/docs/%2e%2e/admin": "https://good.example/admin",
        "https://good.example?a b\\@evil.example": "https://good.example/",
        ...Object.fromEntries(
          [
            ...[
              "https://good.example\\@evil.example/",
              "https://a@evil.example@good.example/",
              "https://good.example\t.evil.example",
            ],
            ...[
              "https:good.example",
              " https://good.example",
              "https://g%6fod.example",
              "https://faß.example",
              "http://0x7f.1/",
            ],
            ...[
              "https://good.example/docs/..%2Fadmin",
              "https://good.example/docs/..;/admin",
              "https://good.example/%252e%252e/",
            ],
            ...["file:///etc/hosts", "litellm_proxy", `https://good.example/${"a".repeat(9000)}`],
          ].map((url) => [url, ""]),
        ),
      };
      const urls = [...Object.keys(addresses), ["https://good.example"], 7];
      const fields = {
        tools: urls.map((server_url) => ({ type: "mcp", server_url })),
        mcp_servers: urls.map((url) => ({ url })),
        audio: { url: "https://private.example" },
      };
      const { params } = (await inputOf(call(w.keys.u2, fields))).context;

      const expected = [...Object.values(addresses), "", ""];
      expect(params.tools.map(({ server_url }) => server_url)).to.eql(expected);
      expect(params.mcp_servers.map(({ url }) => url)).to.eql(expected);
      expect(params.audio).to.eql({});
      expect(provider.requests.at(-1).body.tools).to.eql(fields.tools);
      for (const misspelt of [{ tools: [{ type: "mcp", Server_URL: "x" }] }, { mcp_servers: [{ URL: "x" }] }]) {
        expect((await call(w.keys.u2, misspelt)).status).to.equal(400);
      }
    });

    it("has what a request changes in a model, without its secrets", async () => {
      const changesOf = async (pending) => (await inputsOf(gateway, pending)).at(-1).context.changes;
      const [id, model, address] = ["stored", "openai/one", "https://llm.example.com/v1"];
      const secrets = { api_key: PROVIDER_KEY, organization: "hunter22", extra_headers: { a: "hunter22" } };
      const litellm_params = { model, api_base: `${address}?key=hunter22`, ...secrets };
      expect(
        await changesOf(w.master.post("/model/new", { model_name: "one", litellm_params, model_info: { id } })),
      ).to.eql({
        model_name: { from: null, to: "one" },
        litellm_params: { from: null, to: { model, api_base: address } },
        model_info: { from: null, to: { id } },
        address: { from: null, to: address },
        secrets_set: { from: null, to: ["api_base", "api_key", "extra_headers", "organization"] },
      });
      const renaming = await inputsOf(
        gateway,
        w.master.post("/model/update", { id, model_name: "two", litellm_params: { api_key: null } }),
      );
      const changes = { model_name: { from: "one", to: "two" }, secrets_set: { from: null, to: ["api_key"] } };
      expect(renaming.slice(-2).map(({ resource, context }) => [resource.id, context.changes])).to.eql([
        ["one", changes],
        ["two", changes],
      ]);
      expect(await changesOf(w.master.post("/model/delete", { id }))).to.equal(undefined);
    });

    it("has the policy_settings that an organization's and a team's own admins set", async () => {
      const [organization_id, team_id] = [w.A, w.A1];
      const ofOrganization = (as, policy_settings) =>
        w.as(as).patch("/organization/update", { organization_id, policy_settings });
      const ofTeam = (as, policy_settings) => w.as(as).post("/team/update", { team_id, policy_settings });
      const key = await issue({ user_id: w.u2, team_id });
      const seen = async () => {
        const { organization, team } = (await inputOf(call(key))).principal;
        return [organization.policy_settings, team.policy_settings];
      };
      expect(await seen()).to.eql([{}, {}]);
      for (const refused of [ofOrganization("ta", { a: 1 }), ofOrganization("ob", { a: 1 }), ofTeam("u2", { a: 1 })]) {
        expect((await refused).status).to.equal(403);
      }
      await ok(ofOrganization("oa", { replaced: true }));
      await ok(ofOrganization("oa", { a: [1] }));
      await ok(ofTeam("ta", { b: "é" }));
      await ok(w.as("ta").post("/team/update", { team_id, team_alias: "kept" }));
      expect(await seen()).to.eql([{ a: [1] }, { b: "é" }]);

      expect((await ok(w.as("oa").get("/organization/info", { organization_id }))).policy_settings).to.eql({ a: [1] });
      expect((await ok(w.as("u2").get("/team/info", { team_id }))).team_info.policy_settings).to.eql({ b: "é" });
      const [record] = (await ok(w.as("oa").get("/audit", { object_id: organization_id, action: "updated" })))
        .audit_logs;
      expect([record.before_value.policy_settings, record.updated_values.policy_settings]).to.eql([
        { replaced: true },
        { a: [1] },
      ]);

      expect((await ofTeam("ta", { a: "a".repeat(8200) })).status).to.equal(413);
      expect((await ofTeam("ta", [1])).body.error.param).to.equal("policy_settings");
      await ok(ofTeam("ta", null));
      expect(await seen()).to.eql([{ a: [1] }, {}]);
      const policy_settings = { c: 1 };
      expect(await ok(w.as("oa").post("/team/new", { organization_id, policy_settings }))).to.deep.include({
        policy_settings,
      });
      expect(
        await ok(w.master.post("/organization/new", { organization_alias: "C", policy_settings })),
      ).to.deep.include({ policy_settings });
    });

    it("refuses policy_settings under the first release's rules, and tells only those who can read the row", async () => {
      const old = await startGateway({
        database: gateway.databaseUrl,
        config: { litellm_settings, regogate: { policy: { bundle: FIRST_RELEASE.path("house.tgz") } } },
      });
      const set = async (as, team_id) =>
        codesOf(await old.as(w.keys[as]).post("/team/update", { team_id, policy_settings: { z: 1 } }));
      const answers = await Promise.all([set("ta", w.A1), set("ob", w.A1), set("ob", "missing")]).finally(old.stop);
      expect(answers).to.eql([
        [403, "rules_outdated"],
        [403, "not_granted"],
        [403, "not_granted"],
      ]);
    });

    it("is the same in the library, with the claims and headers that the host gives", async () => {
      const [stored, records] = [await openDirectory(gateway.databaseUrl), []];
      let queries = 0;
      const directory = { ...stored, spending: (ids) => (queries++, stored.spending(ids)) };
      const options = { directory, bundle: join(gateway.cwd, "live.tgz"), decisionLog: (one) => records.push(one) };
      const pdp = await createPdp({ ...options, headers: ["x-zone"] });
      const context = {
        claims: { amr: ["otp"] },
        headers: { "X-Zone": ["a", "b"], "x-other": "no", authorization: "Bearer t" },
      };
      const asked = { action: "model:invoke", resource: { type: "model", id: "m1" }, context };
      const principals = [{ type: "user", id: w.u2 }, ...Array(39).fill({ type: "key", id: hashOf(w.keys.b1) })];
      await pdp
        .decideAll(principals.map((principal) => ({ principal, ...asked })))
        .finally(() => pdp.close().then(stored.close));

      const { principal, context: seen } = records.find(({ input }) => input.principal.type === "user").input;
      expect([principal.claims, principal.user.claims, seen.headers]).to.eql([
        { amr: ["otp"] },
        { groups: ["c"] },
        { "x-zone": "a, b" },
      ]);
      expect(principal.organization.policy_settings).to.eql({ a: [1] });
      expect(records.at(-1).input.principal.budgets.map(({ level }) => level)).to.eql([
        "organization",
        "user",
        "platform",
      ]);
      expect(queries).to.be.below(10);
      expect(await createPdp({ ...options, headers: ["Cookie"] }).catch(String)).to.include("holds no credential");
    });

    it("fits its schema, and held no secret in any of this", () => {
      const validate = new Ajv().compile(JSON.parse(readFileSync(join(ROOT, "policies/input.jsonschema"), "utf8")));
      const records = decisionsIn(gateway.cwd);
      expect(records.flatMap(({ input }) => (validate(input) ? [] : validate.errors))).to.eql([]);
      expect(records.flatMap(({ erased = [] }) => erased)).to.eql([]);
      expect(JSON.stringify(records)).to.not.match(/hunter22|1990-01-01/);
    });
  });
});

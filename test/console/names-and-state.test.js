// The reads by which the console finds things by name, and says what works.
import { expect } from "chai";
import pg from "pg";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { hashOf, MARKER, ok } from "../support/world.js";
import { startCompany } from "./company.js";

const pluck = (rows, field) => rows.map((row) => row[field]);
const causesOf = ({ obstacles }) => obstacles.map(({ cause, level }) => `${cause} ${level}`).join();

describe("names and effective state", () =>
  forEachDatabase((database) => {
    let company, world, keys, calls;
    before(async () => ({ world, keys, calls } = company = await startCompany(database)));
    after(() => company.stop());

    const get = (who, path, query) => ok(world.as(who).get(path, query));
    const ask = (who, path, body) => ok(world.as(who).post(path, body));
    const keysOf = async (query) =>
      (await get("oa", "/key/list", { return_full_object: true, size: 100, ...query })).keys;
    const membersOf = async (query) =>
      (await get("oa", "/team/member_list", { team_id: "research", ...query })).members;

    it("lists calls and refusals together, by any name that their holders have had", async () => {
      const found = async (who, query) => pluck((await get(who, "/calls", query)).data, "request_id");
      const [refused, failed] = (await get("oa", "/calls", { page_size: 2 })).data;
      expect(refused.refusal.reasons[0].code).to.equal("model_not_allowed");
      expect(failed.call.metadata.error_information.error_code).to.equal("401");
      expect(await found("oa", { page_size: 2, page: 3 })).to.eql([calls.graced, calls.rotated]);
      expect(await found("oa", { outcome: "failure" })).to.eql([calls.failed]);
      for (const search of ["m2", "not_allowed", calls.refused])
        expect(await found("oa", { search })).to.eql([calls.refused]);
      expect(await found("oa", { search: calls.failed, end_date: "2020-01-01" })).to.eql([calls.failed]);
      for (const name of ["rotated", "deleted"]) {
        for (const search of [name, keys[name].token]) expect(await found("oa", { search })).to.eql([calls[name]]);
      }
      expect(await get("oa", "/calls", { search: "ADA@", page_size: 1, sort_by: "spend" })).to.include({ total: 5 });
      for (const search of [undefined, "Ada", calls.refused]) expect(await found("ob", { search })).to.eql([]);
    });

    it("exports the calls and refusals that it lists, with their names", async () => {
      for (const query of [{}, { outcome: "refused" }, { search: "deleted" }, { sort_order: "asc" }]) {
        const { text } = await world.as("oa").get("/calls", { ...query, format: "csv" });
        const ids = text
          .split("\r\n")
          .slice(1, -1)
          .map((line) => JSON.parse(line.split(",").at(-5)));
        expect(ids).to.eql(pluck((await get("oa", "/calls", query)).data, "request_id"));
      }
      const { text } = await world.as("oa").get("/calls", { format: "csv" });
      expect(text)
        .to.match(/"m2","refused","Ada","of-emp-5","Research",.*"403","model_not_allowed","The/)
        .and.match(/"m1","success","Ada","deleted","Research"/);
      expect((await world.as("ob").get("/calls", { format: "csv" })).text.trim()).not.to.include("\n");
    });

    it("finds a name that looks like a secret, and no other that differs only in the middle", async () => {
      const [anna, otto] = ["sk-anna@example.com", "sk-otto@example.com"];
      const aliases = ["sk-Zürich-east-0001", "sk-Zürich-west-0001"];
      for (const [at, user_id] of [anna, otto].entries())
        await company.post("/user/new", { user_id, user_alias: aliases[at], auto_create_key: false });
      for (const query of [{ user_email: anna }, { search: "sk-ANNA@example.com" }, { search: "sk-zÜrich-EAST-0001" }])
        expect(pluck((await get("pa", "/user/list", query)).users, "user_id")).to.eql([anna]);
      const { audit_logs } = await get("pa", "/audit", { search: aliases[1] });
      expect(pluck(audit_logs, "object_id")).to.eql([otto]);
      await company.post("/user/delete", { user_ids: [anna, otto] });
    });

    it("sends no pasted secret to PostgreSQL, and still finds its key", async () => {
      const { key, token } = keys.raised;
      const [{ query }, sent] = [pg.Client.prototype, []];
      pg.Client.prototype.query = function (...args) {
        sent.push(JSON.stringify([args[0].text ?? args[0], args[0].values, args[1]]).toLowerCase());
        return query.apply(this, args);
      };
      try {
        const lists = "/user/list /v2/team/list /v2/budget/list /v2/customer/list /key/list /calls /audit";
        for (const path of lists.split(" ")) for (const search of [key, `é ${key}`]) await get("pa", path, { search });
      } finally {
        pg.Client.prototype.query = query;
      }
      expect(sent.length > 0).to.equal(database.name === "PostgreSQL");
      // A pattern escapes an underscore with "!".
      expect(sent.join().replaceAll("!", "")).not.to.include(key.slice(3, -4).toLowerCase());
      expect(pluck((await get("oa", "/audit", { search: key })).audit_logs, "object_id")).to.include(token);
      expect(pluck(await keysOf({ search: `KEY=${key}` }), "token")).to.eql([token]);
      expect(pluck((await ask("oa", "/directory/names", { kind: "key", ids: [key] })).names, "id")).to.eql([token]);
      expect(pluck((await get("oa", "/calls", { search: keys.rotated.key })).data, "request_id")).to.eql([
        calls.rotated,
      ]);
      expect((await ask("oa", "/directory/search", { text: "é".repeat(4096) })).entries).to.eql([]);
    });

    it("finds and sorts keys, members and users by the names that are shown", async () => {
      expect(pluck(await keysOf({ search: "cy@example" }), "key_alias")).to.eql(["of-emp-3"]);
      for (const search of [keys.rotated.token, keys.rotated.key, company.successors.rotated.token]) {
        expect(pluck(await keysOf({ search }), "key_alias")).to.eql(["rotated"]);
      }
      const { audit_logs } = await get("oa", "/audit", { search: company.successors.rotated.token });
      expect(pluck(audit_logs, "action")).to.eql(["updated", "created"]);
      const inOrder = ["emp-5", "emp-4", "emp-3", "emp-2", "emp-1"];
      expect(pluck(await keysOf({ search: "of-emp", sort_by: "owner", sort_order: "asc" }), "user_id")).to.eql(inOrder);
      expect(pluck(await membersOf({ sort_by: "name" }), "user_id")).to.eql(inOrder);
      expect(pluck((await get("oa", "/user/list", { search: "emp-", sort_by: "name" })).users, "user_id")).to.eql(
        inOrder,
      );
    });

    it("reviews people in the order of their names, and exports who gave a key by name", async () => {
      for (const query of [{}, { page_size: 5 }]) {
        const { data } = await get("oa", "/policy/review", { search: "emp-", ...query });
        expect(pluck(data, "user_id")).to.eql(["emp-5", "emp-4", "emp-3", "emp-2", "emp-1"]);
      }
      const { token } = await ok(company.gateway.as(keys["of-emp-5"].key).post("/key/generate", {}));
      const { text } = await world.as("oa").get("/policy/review", { search: "emp-5", format: "csv" });
      expect(text.split("\r\n").find((line) => line.includes(token))).to.include('"emp-5","Ada');
      await company.post("/key/delete", { keys: [token] });
    });

    it("finds anything from one text, within the caller's rights", async () => {
      const search = (who, text) => ask(who, "/directory/search", { text });
      const names = async (who, text) =>
        (await search(who, text)).entries.map(({ kind, name, detail }) => [kind, name, detail]);
      expect(await names("oa", "cy@")).to.eql([
        ["user", "Cy", "cy@example.com"],
        ["key", "of-emp-3", "Cy"],
      ]);
      expect(await names("oa", "resea")).to.eql([["team", "Research", world.A]]);
      expect([await names("ob", "resea"), await names("u1", "cy@"), await names("oa", MARKER)]).to.eql([[], [], []]);
      const states = { raised: "current", graced: "in_grace_period", rotated: "replaced", deleted: "deleted" };
      for (const [name, state] of Object.entries(states)) {
        const { secret } = await search("oa", `OPENAI_API_KEY="${keys[name].key}"`);
        expect([secret.key.name, secret.state]).to.eql([name, state]);
        for (const who of ["ob", "u1"])
          expect(await search(who, keys[name].key)).to.eql({ entries: [], secret: null, request: null });
      }
      for (const { key } of Object.values(keys)) expect(company.gateway.output).not.to.include(key);
      const [{ request_id }] = (await get("oa", "/audit")).audit_logs;
      for (const [id, kind] of [
        [calls.failed, "call"],
        [calls.refused, "call"],
        [request_id, "change"],
      ]) {
        expect([(await search("oa", id)).request, (await search("ob", id)).request]).to.eql([kind, null]);
      }
    });

    it("names what was rotated or deleted for those who could read it, and what has a name of spaces", async () => {
      const names = async (client, kind, ids) =>
        (await ok(client.post("/directory/names", { kind, ids }))).names.map(({ entry }) => entry.name);
      const ids = [keys.rotated.token, keys.deleted.token];
      const ada = company.gateway.as((await company.post("/key/generate", { user_id: "emp-5" })).key);
      for (const client of [world.as("oa"), ada])
        expect(await names(client, "key", ids)).to.eql(["rotated", "deleted"]);
      for (const who of ["ob", "u1", "ta"]) expect(await names(world.as(who), "key", ids)).to.eql([]);
      const { team_id } = await company.post("/team/new", { team_alias: "  ", organization_id: world.A });
      await company.post("/team/delete", { team_ids: [team_id] });
      expect(await names(world.as("oa"), "team", [team_id])).to.eql([`Unnamed team ${team_id.slice(0, 8)}`]);
      expect(await names(world.as("u1"), "team", [team_id])).to.eql([]);
    });

    it("says what stops each key, as its calls and the filters do", async () => {
      const expected = {
        "of-emp-5": "",
        "of-emp-4": "blocked team_member",
        "through-team": "blocked team_member",
        "of-emp-3": "expired team_member",
        "of-emp-2": "blocked user",
        "of-emp-1": "over_budget user",
        blocked: "blocked key",
        expired: "expired key",
        spent: "over_budget key",
        raised: "",
        stopped: "zero_rate key",
        modelless: "no_model null",
        managing: "no_calls null",
        service: "no_model null",
      };
      const listed = await keysOf({ include_obstacles: true });
      for (const [name, causes] of Object.entries(expected)) {
        expect(causesOf(listed.find(({ key_alias }) => key_alias === name)), name).to.equal(causes);
        expect((await company.call(keys[name])).status === 200, name).to.equal(causes === "");
      }
      for (const state of ["blocked", "expired", "over_budget"]) {
        const marked = listed.filter((key) => causesOf(key).includes(state));
        expect(pluck(await keysOf({ state }), "token"), state).to.eql(pluck(marked, "token"));
      }
      expect(pluck(await keysOf({ state: "limited" }), "key_alias")).to.have.members([
        "spent",
        "raised",
        "stopped",
        "modelless",
        "service",
      ]);
      expect(
        pluck(
          listed.filter(({ grace_period_ends }) => grace_period_ends),
          "key_alias",
        ),
      ).to.eql(["graced"]);
    });

    it("marks and filters members and users, for those who may read them", async () => {
      const filtered = { blocked: ["emp-4", "emp-2"], expired: ["emp-3"], over_budget: ["emp-1"], limited: ["emp-5"] };
      for (const [state, ids] of Object.entries(filtered)) {
        const members = await membersOf({ state, include_obstacles: true });
        expect(pluck(members, "user_id")).to.eql(ids);
        if (state === "limited") continue;
        for (const member of members) expect(causesOf(member)).to.include(state);
        const above = await get("oa", "/organization/member_list", { organization_id: world.A, state });
        expect(pluck(above.members, "user_id")).to.eql(ids);
      }
      const users = async (state) =>
        (await get("oa", "/user/list", { state, include_obstacles: true })).users.map(causesOf);
      expect([await users("blocked"), await users("over_budget")]).to.eql([["blocked user"], ["over_budget user"]]);
      const { members } = await get("u1", "/team/member_list", { team_id: world.A1, include_obstacles: true });
      expect(
        pluck(
          members.filter(({ obstacles }) => obstacles),
          "user_id",
        ),
      ).to.eql([world.u1]);
    });

    it("gives each limit with its level, and hides the levels that the asker can't read", async () => {
      const limitsOf = ({ limits }) => limits.map(({ level, limit, value }) => [level, limit, value]);
      const state = await ask("oa", "/policy/state", { key: keys.raised.key });
      const above = [
        ["team_member", "max_budget", 20],
        ["team_member", "rpm_limit", 100],
        ["team", "max_budget", 50],
      ];
      expect(limitsOf(state)).to.eql([["key", "max_budget", 3], ...above]);
      expect(state.limits[0]).to.include({ temp_budget_increase: 2, reached: false });
      expect(state).to.deep.include({
        models: ["m1"],
        model_lists: [{ level: "team", id: "research", name: "Research", models: ["m1"] }],
      });
      const member = { user_id: "emp-5", team_id: "research" };
      expect(limitsOf(await ask("pv", "/policy/state", member))).to.eql([...above, ["platform", "max_budget", 1000]]);
      for (const subject of [member, { key: keys.raised.token }, { key: hashOf("none") }]) {
        expect((await world.as("ob").post("/policy/state", subject)).status).to.equal(403);
      }
    });

    it("warns of limits that would admit less than they seem to", async () => {
      const member = { level: "team_member", team_id: "research", user_id: "emp-5" };
      for (const [proposal, ...expected] of [
        [{ ...member, models: ["m1", "m*"], max_budget: 50 }],
        [{ ...member, models: ["m11", "m2"] }, /^m11 matches no model/, /^m2 is not on the team's list/],
        [{ ...member, max_budget: 60, rpm_limit: 0 }, /limit of 0 requests/, /team's budget of \$50.00 is lower/],
        [{ ...member, max_budget: 0.001 }, /is spent already/],
        [{ level: "key", team_id: "research", user_id: "emp-2" }, /^The user is blocked/],
        [{ level: "team", organization_id: world.A, max_budget: 2000 }],
        [
          { level: "organization", organization_id: world.A, models: ["m2"] },
          /^This leaves 1 team with no model.*: Research/,
        ],
      ]) {
        const { warnings } = await ask("oa", "/policy/limit_warnings", proposal);
        expect(warnings, warnings.join()).to.have.length(expected.length);
        for (const [index, pattern] of expected.entries()) expect(warnings[index]).to.match(pattern);
      }
    });

    it("tells a Team key nothing of its owner's other payer", async () => {
      const { post, gateway } = company;
      const user_id = "two-payers";
      const { organization_id } = await post("/organization/new", { organization_alias: "Other", max_budget: 7 });
      await post("/organization/member_add", { organization_id, member: { user_id, role: "internal_user" } });
      await post("/team/member_add", { team_id: world.A1, member: { user_id, role: "user" } });
      const keyOf = async (fields) => gateway.as((await post("/key/generate", fields)).key);
      const warningsOf = async (client) =>
        (await ok(client.post("/policy/limit_warnings", { level: "key", user_id, max_budget: 8 }))).warnings.join();
      expect(await warningsOf(await keyOf({ user_id }))).to.include("$7.00");
      expect(await warningsOf(await keyOf({ user_id, team_id: world.A1 }))).to.equal("");
    });

    it("tells a service key of its payer's and its models' budgets, and anyone that the platform's is spent", async () => {
      const service = company.gateway.as(keys.service.key);
      const { budgets, spent_platform_budget } = await ok(service.get("/user/budgets"));
      expect(budgets.map(({ level, model, remaining, spent }) => [level, model, remaining, spent])).to.eql([
        ["key", "m1", 0, true],
        ["team", null, null, false],
      ]);
      expect(spent_platform_budget).to.equal(null);
      await company.spendPlatformBudget();
      expect((await get("u1", "/user/budgets")).spent_platform_budget).to.eql({
        budget_duration: null,
        budget_reset_at: null,
      });
      const { error } = (await company.call({ key: world.keys.u1 })).body;
      expect(error.message)
        .to.match(/platform has used up its budget/)
        .and.not.include("$");
      expect(causesOf(await ask("u1", "/policy/state", {}))).to.equal("over_budget platform");
      expect(await keysOf({ state: "over_budget" })).to.have.length((await keysOf()).length);
    });
  }));

describe("effective state where a user's limits don't bind their Team keys", () => {
  it("neither marks nor filters such a key for its owner's budget", async () => {
    const model_list = [{ model_name: "m1", litellm_params: { model: "openai/m1", mock_response: "Hello" } }];
    const gateway = await startGateway({ config: { model_list, regogate: { user_limits_bind_team_keys: false } } });
    try {
      const master = gateway.as(MASTER_KEY);
      await ok(master.post("/user/new", { user_id: "ada", max_budget: 0, key_alias: "personal" }));
      const { team_id } = await ok(master.post("/team/new", {}));
      await ok(master.post("/key/generate", { user_id: "ada", team_id, key_alias: "team" }));
      const list = async (state) =>
        (await ok(master.get("/key/list", { state, return_full_object: true, include_obstacles: true }))).keys;
      expect(pluck(await list("over_budget"), "key_alias")).to.eql(["personal"]);
      expect(causesOf((await list()).find(({ key_alias }) => key_alias === "team"))).to.equal("");
    } finally {
      await gateway.stop();
    }
  });
});

describe("lists that would leave nothing", () => {
  it("are warned of for the levels below and above", async () => {
    const model_list = ["m1", "m2"].map((model_name) => ({
      model_name,
      litellm_params: { model: `openai/${model_name}`, mock_response: "Hello" },
    }));
    const mcp_servers = { wiki: { url: "http://127.0.0.1:9/mcp" }, vault: { url: "http://127.0.0.1:9/mcp" } };
    const gateway = await startGateway({ config: { model_list, mcp_servers } });
    try {
      const post = (path, body) => ok(gateway.as(MASTER_KEY).post(path, body));
      const servers = await ok(gateway.as(MASTER_KEY).get("/v1/mcp/server"));
      const [wiki, vault] = ["wiki", "vault"].map((name) => servers.find((one) => one.server_name === name).server_id);
      const lists = (mcp_servers, mcp_tool_permissions = {}) => ({
        object_permission: { mcp_servers, mcp_access_groups: [], mcp_tool_permissions },
      });
      const { team_id } = await post("/team/new", lists([wiki], { [wiki]: ["search", "edit"] }));
      await post("/team/member_add", { team_id, member: { user_email: "ada@example.com" }, models: ["m1"] });
      const { key } = await post("/key/generate", {
        team_id,
        key_alias: "bot",
        models: ["m1*"],
        ...lists([wiki], { [wiki]: ["search"] }),
      });
      for (const [proposal, ...expected] of [
        [{ level: "team", team_id, models: ["m1"], ...lists([wiki, vault]) }],
        [
          { level: "team", team_id, models: ["m2"] },
          "This leaves 1 member with no model: ada@example.com.",
          "1 key with no model: bot.",
        ],
        [{ level: "team", team_id, ...lists([vault]) }, "This leaves 1 key with no MCP tool: bot."],
        [
          { level: "team", team_id, ...lists([wiki], { [wiki]: ["edit"] }) },
          "This leaves 1 key with no MCP tool: bot.",
        ],
        [{ level: "key", key, ...lists([wiki, vault]) }, "The server vault is not on the team's list"],
        [
          { level: "key", key, ...lists([], { [wiki]: ["edit", "drop"] }) },
          "The tool drop of wiki is not on the team's",
        ],
      ]) {
        const { warnings } = await post("/policy/limit_warnings", proposal);
        expect(warnings, warnings.join()).to.have.length(expected.length);
        for (const [index, start] of expected.entries()) expect(warnings[index]).to.include(start);
      }
    } finally {
      await gateway.stop();
    }
  });
});

describe("effective state for someone who reads only keys", () => {
  it("has every model of a long list, and not when a membership ends", async () => {
    const model_list = [{ model_name: "any/*", litellm_params: { model: "openai/*", mock_response: "Hello" } }];
    const gateway = await startGateway({ config: { model_list, regogate: { roles: { key_reader: ["key:read"] } } } });
    try {
      const master = gateway.as(MASTER_KEY);
      const reader = gateway.as((await ok(master.post("/user/new", { user_role: "key_reader" }))).key);
      const { team_id } = await ok(master.post("/team/new", {}));
      const [user_id, models] = ["ada", Array.from({ length: 60 }, (_, index) => `any/${index}`)];
      await ok(master.post("/team/member_add", { team_id, member: { user_id, role: "user" } }));
      const { token } = await ok(master.post("/key/generate", { user_id, team_id, models }));
      await ok(master.post("/team/member_update", { team_id, user_id, expires_at: "2099-01-01T00:00:00Z" }));
      const stateFor = (client) => ok(client.post("/policy/state", { key: token }));
      expect(pluck((await stateFor(master)).expiries, "level")).to.eql(["team_member"]);
      expect(await stateFor(reader)).to.deep.include({ expiries: [], models });
    } finally {
      await gateway.stop();
    }
  });
});

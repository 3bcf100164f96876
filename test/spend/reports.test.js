import { expect } from "chai";
import { join } from "node:path";
import { deskWithRules, houseRule } from "../authoring/rig.js";
import { connectTo, forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { chat, startProvider } from "../support/provider.js";
import { buildWorld, hashOf, MARKER, ok } from "../support/world.js";
import { CHAT, clearOfMidnight, dateOf, newTenant, passOneDay } from "./tenant.js";

const FORMULAS = ["=1+1", " @SUM(A1)", "-2", "\t+3", 'a;=4,"b"\n=5'];
const cents = (dollars) => Math.round(dollars * 100);
const centsOf = (rows, field = "spend") => cents(rows.reduce((total, row) => total + Number(row[field]), 0));
const spendBy = (breakdown) => Object.entries(breakdown).map(([name, { metrics }]) => [name, metrics.spend]);

/** What each report that any caller may ask for adds up to, in cents. */
async function totals(client, range, filter = {}) {
  const get = (path, query) => ok(client.get(path, { ...filter, ...query }));
  const page = await get("/spend/logs/v2", { ...range, page_size: 100 });
  expect(page.total).to.equal(page.data.length);
  return [
    centsOf(page.data),
    centsOf(await get("/spend/logs")),
    centsOf(await get("/spend/logs", { ...range, end_date: dateOf(1) })),
    centsOf(parseCsv(await get("/spend/logs/v2", { format: "csv" }))),
    cents((await get("/user/daily/activity", range)).metadata.total_spend),
    centsOf(parseCsv(await get("/user/daily/activity", { ...range, format: "csv" }))),
  ];
}
const all = (amount) => Array(6).fill(amount);

function parseCsv(text) {
  const records = [[]];
  for (const [, quoted, bare, end] of text.matchAll(/(?:"((?:[^"]|"")*)"|([^",\r\n]*))(,|\r\n)/gy)) {
    records.at(-1).push(quoted?.replaceAll('""', '"') ?? bare);
    if (end !== ",") records.push([]);
  }
  const [names, ...rows] = records.slice(0, -1);
  return rows.map((row) => Object.fromEntries(names.map((name, index) => [name, row[index]])));
}

describe("spend reports", () => {
  let provider;
  before(async () => (provider = await startProvider()));
  after(() => provider.close());

  // The tests that add calls come last, and each looks only at its own.
  forEachDatabase((database) => {
    let gateway, world, master, keys, range, yesterday, today;
    const get = (path, query) => ok(master.get(path, query));
    const send = (key, body = chat()) => ok(gateway.as(key).post(CHAT, body));

    before(async () => {
      await clearOfMidnight();
      gateway = await startGateway({ database, config: provider.config });
      world = await buildWorld(gateway);
      master = world.master;
      [yesterday, today] = [dateOf(-1), dateOf(0)];
      range = { start_date: yesterday, end_date: today };
      await ok(master.post("/team/member_add", { team_id: world.B1, member: { user_id: world.u2, role: "user" } }));
      const issue = async (user, team, key_alias) =>
        (await ok(master.post("/key/generate", { user_id: world[user], team_id: world[team], key_alias }))).key;
      keys = {
        u1: await issue("u1", "A1", "laptop"),
        u2: await issue("u2", "A1"),
        u2inB: await issue("u2", "B1", MARKER),
        service: await issue(undefined, "A1"),
      };

      for (const key of [keys.u1, keys.u1, world.keys.b1]) await send(key);
      await passOneDay(gateway.databaseUrl);
      const details = {
        prompt_tokens_details: { cached_tokens: 8 },
        completion_tokens_details: { reasoning_tokens: 7 },
      };
      provider.next({ status: 500 }, { usage: { prompt_tokens: 20, completion_tokens: 300, ...details } });
      await gateway.as(keys.u1).post(CHAT, chat());
      await send(keys.u1, chat("m2", { user: "customer-1" }));
      for (const key of [keys.u2, keys.u2inB, keys.service, world.keys.u1, world.keys.u3, MASTER_KEY]) await send(key);
    });
    after(() => gateway.stop());

    it("lists a call with LiteLLM's fields, by its key, the key's hash or its id", async () => {
      const [row, failed, ...older] = await get("/spend/logs", { api_key: keys.u1 });
      expect(row).to.deep.include({
        call_type: "acompletion",
        api_key: hashOf(keys.u1),
        spend: 0.03,
        estimated: false,
        prompt_tokens: 20,
        completion_tokens: 300,
        total_tokens: 320,
        model: "upstream-m2",
        model_group: "m2",
        custom_llm_provider: "openai",
        user: world.u1,
        team_id: world.A1,
        organization_id: world.A,
        end_user: "customer-1",
        status: "success",
        requester_ip_address: "127.0.0.1",
        request_duration_ms: Date.parse(row.endTime) - Date.parse(row.startTime),
        messages: {},
      });
      expect(row.metadata).to.include({
        user_api_key_alias: "laptop",
        cache_read_input_tokens: 8,
        reasoning_tokens: 7,
      });
      expect([failed.status, failed.spend, older.length]).to.deep.equal(["failure", 0, 2]);
      expect(await get("/spend/logs", { api_key: hashOf(keys.u1) })).to.have.length(4);
      expect(await get("/spend/logs", { request_id: row.request_id })).to.deep.equal([row]);
      expect(await ok(world.as("u2").get("/spend/logs", { request_id: row.request_id }))).to.deep.equal([]);
    });

    it("sums /spend/logs by day when given both dates, up to where the end date begins", async () => {
      const day = {
        startTime: yesterday,
        spend: 0.03,
        users: { [world.u1]: 0.02, [world.b1]: 0.01 },
        models: { "upstream-m1": 0.03 },
        [hashOf(keys.u1)]: 0.02,
        [hashOf(world.keys.b1)]: 0.01,
      };
      expect(await get("/spend/logs", range)).to.deep.equal([day]);
      expect(await get("/spend/logs", { start_date: yesterday, end_date: yesterday })).to.deep.equal([day]);
      expect(await get("/spend/logs", { ...range, summarize: false })).to.have.length(3);
    });

    it("filters, sorts and pages /spend/logs/v2, with a total that matches its rows", async () => {
      const rows = await get("/spend/logs");
      const dear = rows.find(({ spend }) => spend === 0.03);
      for (const [filter, total] of [
        [{}, 11],
        [{ start_date: today }, 8],
        [{ end_date: yesterday }, 3],
        [{ start_date: `${yesterday} 00:00:00.001`, end_date: `${today} 23:59:58` }, 11],
        [{ start_date: dear.startTime, end_date: dear.startTime }, 1],
        [{ user_id: world.u1.toUpperCase() }, 5],
        [{ user_id: world.u2, organization_id: world.B }, 1],
        [{ team_id: world.A1 }, 6],
        [{ team_id: "nobody" }, 0],
        [{ key_alias: "laptop" }, 4],
        [{ model: "m2" }, 1],
        [{ model: "upstream-m1" }, 10],
        [{ model: "?' or 1=1 --" }, 0],
        [{ end_user: "customer-1" }, 1],
        [{ status_filter: "failure" }, 1],
        [{ status_filter: "success", team_id: world.A1 }, 5],
        [{ min_spend: 0.01, max_spend: 0.01 }, 9],
      ]) {
        const page = await get("/spend/logs/v2", filter);
        expect([page.total, page.data.length], JSON.stringify(filter)).to.deep.equal([total, total]);
      }
      const pages = await Promise.all([1, 2, 3, 4].map((page) => get("/spend/logs/v2", { page, page_size: 4 })));
      expect(pages.flatMap(({ data }) => data)).to.deep.equal(rows);
      expect(pages[2]).to.include({ total: 11, page: 3, page_size: 4, total_pages: 3 });
      const first = async (sort) => (await get("/spend/logs/v2", { ...sort, page_size: 1 })).data[0];
      expect(await first({ sort_by: "spend" })).to.deep.equal(dear);
      expect(await first({ sort_by: "total_tokens" })).to.deep.equal(dear);
      expect(await first({ sort_order: "asc" })).to.deep.equal(rows.at(-1));
    });

    it("breaks daily activity down, newest day first, and pages by whole days", async () => {
      const query = { ...range, api_key: keys.u1 };
      const { results, metadata } = await get("/user/daily/activity", query);
      expect(results.map(({ date }) => date)).to.deep.equal([today, yesterday]);
      const { metrics, breakdown } = results[0];
      expect(metrics).to.deep.equal({
        spend: 0.03,
        prompt_tokens: 20,
        completion_tokens: 300,
        total_tokens: 320,
        cache_read_input_tokens: 8,
        cache_creation_input_tokens: 0,
        api_requests: 2,
        successful_requests: 1,
        failed_requests: 1,
        stopped_requests: 0,
      });
      const api_keys = { [hashOf(keys.u1)]: { metrics, metadata: { key_alias: "laptop", team_id: world.A1 } } };
      expect(breakdown.api_keys).to.deep.equal(api_keys);
      expect(breakdown.entities).to.deep.equal({ [world.u1]: { metrics, metadata: {}, api_key_breakdown: api_keys } });
      expect(Object.fromEntries(spendBy(breakdown.model_groups))).to.deep.equal({ m1: 0, m2: 0.03 });
      expect(spendBy(breakdown.endpoints)).to.deep.equal([["/chat/completions", 0.03]]);
      expect(metadata).to.include({ total_spend: 0.05, total_api_requests: 4, total_pages: 1, has_more: false });

      const page = (number) => get("/user/daily/activity", { ...query, page: number, page_size: 1 });
      expect((await page(1)).metadata).to.include({ total_spend: 0.03, total_pages: 2, has_more: true });
      expect((await page(2)).results).to.deep.equal([results[1]]);
      expect((await page(3)).results).to.deep.equal([]);
    });

    it("reports activity by team and by organization", async () => {
      const entities = async (holder, filter) => {
        const { results } = await get(`/${holder}/daily/activity`, { start_date: today, end_date: today, ...filter });
        return Object.fromEntries(spendBy(results[0].breakdown.entities));
      };
      const { A, B, A1, B1 } = world;
      expect(await entities("team")).to.deep.equal({ [A1]: 0.05, [B1]: 0.01 });
      expect(await entities("team", { team_ids: `${A1},${B1}`, model: "m1" })).to.deep.equal({
        [A1]: 0.02,
        [B1]: 0.01,
      });
      expect(await entities("team", { exclude_team_ids: A1 })).to.deep.equal({ [B1]: 0.01 });
      expect(await entities("organization")).to.deep.equal({ [A]: 0.07, [B]: 0.01 });
      expect(await entities("organization", { organization_ids: A })).to.deep.equal({ [A]: 0.07 });
    });

    it("reports the platform by team, key and customer, to those who may read all of it", async () => {
      expect(await ok(world.as("pv").get("/global/spend"))).to.deep.equal({ spend: 0.12, max_budget: null });
      const report = (filter) => ok(world.as("pv").get("/global/spend/report", { ...range, ...filter }));
      const days = await report();
      expect(days.map(({ group_by_day, teams }) => [group_by_day, centsOf(teams, "total_spend")])).to.deep.equal([
        [yesterday, 3],
        [today, 9],
      ]);
      const api_key = hashOf(keys.u1);
      expect(days[0].teams).to.deep.include({
        team_id: world.A1,
        team_name: world.A1,
        total_spend: 0.02,
        metadata: [{ model: "upstream-m1", api_key, spend: 0.02, total_tokens: 220 }],
      });
      const [ofKey] = await report({ internal_user_id: world.u1 });
      expect(ofKey).to.include({ api_key, total_cost: 0.05, total_input_tokens: 40, total_output_tokens: 500 });
      expect(ofKey.model_details).to.have.length(2);
      const metadata = [{ model: "upstream-m2", api_key, spend: 0.03, total_tokens: 320 }];
      expect(await report({ customer_id: "customer-1" })).to.deep.equal([
        { group_by_day: today, customers: [{ customer: "customer-1", total_spend: 0.03, metadata }] },
      ]);
      expect(centsOf(parseCsv(await report({ group_by: "customer", format: "csv" })))).to.equal(12);

      for (const name of ["oa", "ta", "u1"]) {
        expect((await world.as(name).get("/global/spend")).status).to.equal(403);
        expect((await world.as(name).get("/global/spend/report", range)).status).to.equal(403);
      }
    });

    it("counts in every report exactly what the caller may read", async () => {
      const credentials = { ...world.keys, u1TeamKey: keys.u1, u2TeamKey: keys.u2, service: keys.service };
      const expected = { pa: 12, pv: 12, oa: 9, ob: 2, ta: 7, u1: 6, u2: 2, iv: 0, loner: 0 };
      for (const [name, amount] of Object.entries({ ...expected, u1TeamKey: 5, u2TeamKey: 1, service: 1 })) {
        expect(await totals(gateway.as(credentials[name]), range), name).to.deep.equal(all(amount));
      }
    });

    it("shows an org admin only their organization's part of a member, whatever the filter", async () => {
      const oa = world.as("oa");
      expect(await totals(oa, range, { user_id: world.u2 })).to.deep.equal(all(1));
      expect(await totals(oa, range, { api_key: keys.u2inB })).to.deep.equal(all(0));
      for (const [path, filter] of [
        ["/spend/logs", { organization_id: world.B }],
        ["/spend/logs/v2", { key_alias: MARKER }],
        ["/team/daily/activity", { ...range, team_ids: `${world.A1},${world.B1}` }],
        ["/organization/daily/activity", range],
      ]) {
        const { status, text } = await oa.get(path, filter);
        expect([status, text.includes(MARKER)], path).to.deep.equal([200, false]);
      }
    });

    it("names the parameter that it can't honour", async () => {
      for (const [path, query, param] of [
        ["/user/daily/activity", { end_date: today }, "start_date"],
        ["/user/daily/activity", { ...range, start_date: `${yesterday} 10:00` }, "start_date"],
        ["/team/daily/activity", { start_date: today, end_date: yesterday }, "end_date"],
        ["/global/spend/report", { ...range, end_date: "2031-02-30" }, "end_date"],
        ["/spend/logs", { user_id: "a\0b" }, "user_id"],
        ["/spend/logs/v2", { sort_by: "id; drop table calls" }, "sort_by"],
        ["/spend/logs/v2", { format: "csv", page: 2 }, "page"],
        ["/spend/logs/v2", { format: "csv", sort_by: "spend" }, "sort_by"],
      ]) {
        const { status, body } = await master.get(path, query);
        expect([status, body.error.param], path).to.deep.equal([422, param]);
      }
      const extremes = { start_date: "0001-01-01", end_date: "9999-12-31", page: 1e9, max_spend: 1e9 };
      expect(await get("/spend/logs/v2", extremes)).to.deep.include({ data: [], total: 11 });
    });

    it("keeps history through a rotation, and gives none to whoever takes a deleted id", async () => {
      const { key, user_id, team_id, organization_id } = await newTenant(gateway);
      await send(key);
      const rotated = (await ok(master.post("/key/regenerate", { key }))).key;
      await send(rotated);
      expect(await totals(gateway.as(rotated), range, { api_key: rotated })).to.deep.equal(all(2));
      expect(await get("/global/spend/report", { ...range, internal_user_id: user_id })).to.have.length(1);

      await ok(master.delete("/organization/delete", { organization_ids: [organization_id] }));
      await ok(master.post("/user/delete", { user_ids: [user_id] }));
      for (const filter of [{ user_id }, { api_key: rotated }]) {
        expect(await totals(master, range, filter)).to.deep.equal(all(2));
      }

      await ok(master.post("/organization/new", { organization_id, organization_alias: "second" }));
      await ok(master.post("/organization/member_add", { organization_id, member: { user_id, role: "org_admin" } }));
      await ok(
        master.post("/team/new", { team_id, organization_id, members_with_roles: [{ user_id, role: "admin" }] }),
      );
      const heir = (await ok(master.post("/key/generate", { user_id }))).key;
      expect(await totals(gateway.as(heir), range, { api_key: rotated })).to.deep.equal(all(0));
      await send(heir);
      expect(await totals(gateway.as(heir), range)).to.deep.equal(all(1));
      expect(await totals(master, range, { user_id })).to.deep.equal(all(1));
      const [{ users }] = await get("/spend/logs", { start_date: today, end_date: today });
      expect(users).to.include({ [user_id]: 0.01, [`${user_id} (deleted)`]: 0.02 });
    });

    it("gives the same answers as a gateway that decides every row, also after a team has moved", async () => {
      const { key, team_id } = await newTenant(gateway);
      await ok(master.post("/key/update", { key, key_alias: "moves" }));
      await send(key);
      await ok(master.post("/team/update", { team_id, organization_id: world.A }));
      await send((await ok(master.post("/key/regenerate", { key }))).key);
      const config = { ...provider.config, regogate: { decision_log: { file: "decisions.jsonl" } } };
      const deciding = await startGateway({ database: gateway.databaseUrl, config });
      const ordered = (value) =>
        Array.isArray(value)
          ? value.map((one) => JSON.stringify(ordered(one))).sort()
          : Object(value) === value
            ? Object.entries(value)
                .map(([name, one]) => [name, ordered(one)])
                .sort()
            : value;
      const both = [MASTER_KEY, world.keys.oa];
      try {
        for (const [keys, path, query] of [
          ...["team", "api_key"].map((group_by) => [[MASTER_KEY], "/global/spend/report", { group_by }]),
          ...["model", "organization", "team", "user", "key", "tag"].map((group_by) => [
            [MASTER_KEY],
            "/spend/summary",
            { group_by },
          ]),
          [both, "/spend/logs", { end_date: dateOf(1) }],
          [both, "/spend/logs/v2", {}],
          [[...both, world.keys.u1], "/spend/summary", { group_by: "key", format: "csv" }],
          [both, "/organization/daily/activity", {}],
        ]) {
          for (const key of keys) {
            const answers = [gateway, deciding].map((one) => ok(one.as(key).get(path, { ...range, ...query })));
            const [quick, decided] = (await Promise.all(answers)).map(ordered);
            expect(quick, path).to.eql(decided);
          }
        }
      } finally {
        await deciding.stop();
      }
    });

    it("exports user text as text, and amounts in full", async () => {
      const { key } = await ok(master.post("/key/generate", { key_alias: "+alias" }));
      for (const user of FORMULAS) await send(key, chat("m1", { user, max_tokens: 1 }));
      const { headers, text } = await master.get("/spend/logs/v2", { api_key: key, format: "csv", sort_order: "asc" });
      expect(headers).to.include({ "content-type": "text/csv; charset=utf-8" });
      const rows = parseCsv(text);
      expect(rows.map((row) => row.end_user)).to.deep.equal(["'=1+1", "' @SUM(A1)", "'-2", "'\t'+3", `a;'=4,"b"\n'=5`]);
      expect(rows[0]).to.include({ key_alias: "'+alias", spend: "0.0001", team_id: "" });
    });

    it("lists and exports every call of a long history once, and takes any model name as a name", async () => {
      const { team_id } = await ok(master.post("/team/new", {}));
      await send((await ok(master.post("/key/generate", { team_id }))).key);
      // That call becomes 2,100 which were admitted at one moment.
      const sql = connectTo(gateway.databaseUrl);
      const [call] = await sql("calls").where({ team_id });
      await sql("calls").where({ team_id }).delete();
      const ids = Array.from({ length: 2100 }, (_, index) => `${call.id}-${index}`).sort();
      const [model_group, total] = ["__proto__", { cost: 2100, requests: 2100 }];
      await sql.batchInsert(
        "calls",
        ids.map((id) => ({ ...call, id, model_group, cost: 1 })),
        200,
      );
      await sql("daily_usage")
        .where({ team_id })
        .update({ model_group, ...total });
      await sql("daily_totals").where({ account_id: call.team_account }).update(total);
      await sql.destroy();

      const idsOf = (rows) => rows.map(({ request_id }) => request_id).sort();
      expect(idsOf(await get("/spend/logs", { team_id }))).to.deep.equal(ids);
      const rows = parseCsv(await get("/spend/logs/v2", { team_id, format: "csv", sort_order: "asc" }));
      expect([idsOf(rows), rows[0].spend]).to.deep.equal([ids, "0.000000001"]);
      const { results } = await get("/team/daily/activity", { ...range, team_ids: team_id });
      expect(spendBy(results[0].breakdown.model_groups)).to.deep.equal([["__proto__", 0.0000021]]);
    });

    it("streams a long list that has no pages whole and in order, with only what the caller may read", async () => {
      const { team_id, user_id } = await newTenant(gateway);
      const metadata = { note: "x".repeat(6000) };
      await Promise.all(
        Array.from({ length: 205 }, () => ok(master.post("/key/generate", { team_id, user_id, metadata }))),
      );
      const tokensOf = (rows) => rows.map(({ token }) => token);
      const paged = async (query) => {
        const pages = await Promise.all([1, 2, 3].map((page) => get("/key/list", { ...query, page, size: 100 })));
        return pages.flatMap((page) => page.keys);
      };

      const { headers, body } = await master.get("/spend/keys");
      expect(headers).to.include({ "transfer-encoding": "chunked" }).and.to.have.property("x-request-id");
      expect(tokensOf(body)).to.deep.equal(await paged({ sort_by: "spend" }));
      const info = await get("/user/info");
      expect([info.user_id, tokensOf(info.keys)]).to.deep.equal([null, await paged({})]);
      const teams = await get("/team/list");
      expect(teams.map((team) => team.team_id)).to.deep.equal(info.teams.map((team) => team.team_id));
      const ofTeam = tokensOf(teams.find((team) => team.team_id === team_id).keys);
      expect(ofTeam)
        .to.have.length(206)
        .and.to.deep.equal(await paged({ team_id }));
      expect(await ok(world.as("oa").get("/spend/keys"))).to.satisfy((rows) =>
        rows.every((row) => row.organization_id === world.A),
      );
    });
  });

  describeWith("opa", "under a house rule", (opa) => {
    let gateway;
    after(() => gateway?.stop());

    it("leaves out of rows and totals the spend that the rule hides, and the alias of a key that it hides", async () => {
      const author = deskWithRules(opa);
      const hide = (action, condition) => [
        `deny contains {"code": "hidden", "message": "Hidden."} if {`,
        `\tinput.action == "${action}"`,
        `\t${condition}`,
        "}",
      ];
      const rule = houseRule(
        ...hide("spend:read", "input.resource.team.metadata.secret == true"),
        ...hide("key:read", "input.resource.metadata.secret == true"),
      );
      author.write("rules/custom/hidden.rego", rule);
      await author.succeed("build", "rules", "--out", "bundle.tar.gz");
      const regogate = { policy: { bundle: join(author.cwd, "bundle.tar.gz") } };
      gateway = await startGateway({ config: { ...provider.config, regogate } });

      await clearOfMidnight();
      const master = gateway.as(MASTER_KEY);
      const [open, secret] = [await newTenant(gateway), await newTenant(gateway)];
      await secret.limit("team", { metadata: { secret: true } });
      await open.limit("key", { key_alias: MARKER, metadata: { secret: true } });
      for (const tenant of [open, secret, secret]) await ok(tenant.chat(gateway));

      const range = { start_date: dateOf(0), end_date: dateOf(0) };
      expect(await totals(master, range)).to.deep.equal(all(1));
      expect(centsOf((await ok(master.get("/global/spend/report", range)))[0].teams, "total_spend")).to.equal(1);
      const summary = await ok(master.get("/spend/summary", { ...range, group_by: "key", top: 1 }));
      expect(summary).to.include({ spend: 0.01, total_groups: 1 });
      expect(summary.groups.map(({ id, alias }) => [id, alias])).to.deep.equal([[hashOf(open.key), null]]);
      expect((await master.get("/spend/logs")).text).not.to.include(MARKER);
      expect((await ok(master.get("/spend/logs/v2", { key_alias: MARKER }))).total).to.equal(0);
    });
  });
});

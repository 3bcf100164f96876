import Anthropic from "@anthropic-ai/sdk";
import { expect } from "chai";
import OpenAI, { toFile } from "openai";
import { inputsOf } from "../inputs/rig.js";
import { rawClient } from "../mcp/rig.js";
import { plainServer } from "../mcp/servers.js";
import { connectTo, forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { buildWorld, hashOf, ok } from "../support/world.js";
import { CHAT, clearOfMidnight, dateOf, newTenant } from "./tenant.js";

const numbered = (prefix, length) => Array.from({ length }, (_, index) => `${prefix}${index}`);

describe("chargeback by tag", () => {
  forEachDatabase((database) => {
    let provider, tools, gateway, master, sql, today;
    const get = (path, query, client = master) => ok(client.get(path, query));
    const send = (key, tags, more) => ok(gateway.as(key).post(CHAT, chat("m1", { metadata: { tags }, ...more })));
    const logged = async (tenant) => (await tenant.rows()).map(({ request_tags }) => request_tags).reverse();
    const totals = async (query, client) =>
      Object.fromEntries(
        (await get("/spend/tags", query, client)).map((row) => [row.individual_request_tag, row.total_spend]),
      );

    before(async () => {
      await clearOfMidnight();
      today = { start_date: dateOf(0), end_date: dateOf(0) };
      [provider, tools] = await Promise.all([startProvider(), plainServer([{ name: "paid" }])]);
      const mcp_info = { mcp_server_cost_info: { default_cost_per_query: 0.25 } };
      const mcp_servers = { shop: { url: tools.url, allow_all_keys: true, mcp_info } };
      const regogate = { storage_limits: { tags_per_day: 20 }, decision_log: { file: "decisions.jsonl" } };
      gateway = await startGateway({ database, config: { ...provider.config, mcp_servers, regogate } });
      [master, sql] = [gateway.as(MASTER_KEY), connectTo(gateway.databaseUrl)];
    });
    afterEach(() => provider.reset());
    after(async () => {
      await gateway.stop();
      await Promise.all([provider.close(), tools.stop(), sql.destroy()]);
    });

    describe("in reports", () => {
      let world, teamKey;
      before(async () => {
        world = await buildWorld(gateway);
        await ok(master.post("/team/update", { team_id: world.A2, tags: ["cc:7"] }));
        teamKey = (await ok(master.post("/key/generate", { user_id: world.u3, team_id: world.A2 }))).key;
        await send(teamKey, ["search"]);
        await send(world.keys.u1, ["search", "=1+1"]);
        await send(world.keys.u1, ["=1+1", "search"]);
        await send(world.keys.u1, []);
        await send(world.keys.b1, ["search", "__proto__"]);
      });

      it("counts a call in full under each of its tags, in /spend/tags", async () => {
        const rows = await get("/spend/tags", { organization_id: world.A });
        expect(rows).to.deep.equal([
          { individual_request_tag: "search", log_count: 3, total_spend: 0.03 },
          { individual_request_tag: "=1+1", log_count: 2, total_spend: 0.02 },
          { individual_request_tag: "cc:7", log_count: 1, total_spend: 0.01 },
        ]);
        expect(await get("/spend/tags", { ...today, organization_id: world.A })).to.deep.equal(rows);
        expect(await get("/spend/tags", { end_date: dateOf(-1) })).to.deep.equal([]);
      });

      it("counts it once in the totals of /tag/daily/activity", async () => {
        const activity = async (query) => {
          const { results, metadata } = await get("/tag/daily/activity", { ...today, ...query });
          const entities = Object.entries(results[0]?.breakdown.entities ?? {});
          return [metadata.total_spend, ...entities.map(([tag, { metrics }]) => `${tag} ${metrics.spend}`).sort()];
        };
        expect(await activity()).to.deep.equal([0.04, "=1+1 0.02", "__proto__ 0.01", "cc:7 0.01", "search 0.04"]);
        expect(await activity({ tags: "cc:7,=1+1" })).to.deep.equal([0.03, "=1+1 0.02", "cc:7 0.01"]);
        expect(await activity({ team_ids: world.A2 })).to.deep.equal([0.01, "cc:7 0.01", "search 0.01"]);
        expect(await activity({ tags: "cc:7", exclude_team_ids: world.A2 })).to.deep.equal([0]);
        expect(await activity({ tags: "sear%" })).to.deep.equal([0]);
      });

      it("groups the summary and the platform's report by tag", async () => {
        const summary = await get("/spend/summary", { ...today, organization_id: world.A, group_by: "tag" });
        expect(summary).to.include({ spend: 0.04, total_groups: 4 });
        expect(summary.groups.map(({ id, spend, api_requests }) => [id, spend, api_requests])).to.deep.equal([
          ["search", 0.03, 3],
          ["=1+1", 0.02, 2],
          ["cc:7", 0.01, 1],
          [null, 0.01, 1],
        ]);
        const [day] = await get("/global/spend/report", { ...today, group_by: "tag" });
        expect(day.tags.find(({ tag }) => tag === "search").total_spend).to.equal(0.04);
        const both = await master.get("/global/spend/report", { ...today, group_by: "tag", customer_id: "c" });
        expect(both.status).to.equal(422);
      });

      it("filters the summary and the lists of calls by a tag, and their exports alike", async () => {
        const summary = (query, client) => get("/spend/summary", { ...today, ...query }, client);
        const groups = async (query) => (await summary(query)).groups.map(({ id, spend }) => [id, spend]);
        expect(await groups({ tag: "search", group_by: "organization" })).to.eql([
          [world.A, 0.03],
          [world.B, 0.01],
        ]);
        expect(await groups({ tag: "=1+1", group_by: "user" })).to.eql([[world.u1, 0.02]]);
        expect(await groups({ tag: "=1+1", group_by: "tag" })).to.eql([["=1+1", 0.02]]);
        for (const [tag, client, calls] of [
          ["search", master, 4],
          ["search", world.as("oa"), 3],
          ["cc:7", world.as("u1"), 0],
          ["cc:7,search", master, 0],
          ["searc", master, 0],
        ]) {
          expect(await summary({ tag }, client), tag).to.include({ api_requests: calls });
          for (const path of ["/calls", "/spend/logs/v2"]) {
            expect(await get(path, { tag, page_size: 1 }, client), path).to.include({ total: calls });
            expect((await get(path, { tag, format: "csv" }, client)).trim().split("\r\n")).to.have.length(1 + calls);
          }
        }
      });

      it("shows each reader only the calls whose spend they may read", async () => {
        const seen = {
          oa: { search: 0.03, "=1+1": 0.02, "cc:7": 0.01 },
          u1: { search: 0.02, "=1+1": 0.02 },
          ob: { search: 0.01, ["__proto__"]: 0.01 },
          u2: {},
        };
        for (const [name, expected] of Object.entries(seen)) {
          const reader = world.as(name);
          const { results } = await get("/tag/daily/activity", today, reader);
          const { groups } = await get("/spend/summary", { ...today, group_by: "tag" }, reader);
          const entities = Object.entries(results[0]?.breakdown.entities ?? {});
          for (const found of [
            Object.entries(await totals({}, reader)),
            entities.map(([tag, { metrics }]) => [tag, metrics.spend]),
            groups.filter(({ id }) => id !== null).map(({ id, spend }) => [id, spend]),
          ]) {
            expect(found, name).to.have.deep.members(Object.entries(expected));
          }
        }
      });

      it("exports tags as text", async () => {
        const csv = (path, query) => get(path, { ...today, ...query, format: "csv" }, world.as("u1"));
        expect(await csv("/spend/tags")).to.include(`"'=1+1",2,0.02`);
        const [head, ...lines] = (await csv("/tag/daily/activity", { tags: "=1+1" })).trim().split("\r\n");
        expect(head).to.match(/,tag,request_tags$/);
        expect(lines).to.have.length(1);
        expect(lines[0]).to.include(`,"'=1+1","[""`);
        expect(await csv("/spend/logs/v2")).to.include(`,"[""search"",""=1+1""]"`);
      });

      it("has a call in one day alone, whatever the timezone", async () => {
        for (const entity of ["user", "team", "organization", "tag"]) {
          for (const timezone of [-330, 480]) {
            const counts = [];
            for (const day of [-1, 0, 1].map(dateOf)) {
              const query = { start_date: day, end_date: day, timezone, api_key: hashOf(teamKey) };
              counts.push((await get(`/${entity}/daily/activity`, query)).results.length);
            }
            expect(counts, `${entity} ${timezone}`).to.deep.equal([0, 1, 0]);
          }
        }
        expect((await get("/user/daily/activity", { ...today, timezone: -330 })).metadata.timezone).to.equal("UTC");
        const evening = { start_date: dateOf(-1), end_date: dateOf(-1), include_current_utc_day: true };
        expect((await get("/user/daily/activity", { ...evening, timezone: 1440 })).results).to.have.length(1);
        expect((await get("/user/daily/activity", { ...evening, timezone: 0 })).results).to.have.length(0);
      });
    });

    describe("in calls", () => {
      it("takes tags from the header and the body, on each kind of route", async () => {
        const tenant = await newTenant(gateway);
        const defaultHeaders = { "x-litellm-tags": `head, ${Buffer.from("köln").toString("latin1")},,` };
        const options = { apiKey: tenant.key, defaultHeaders, maxRetries: 0 };
        const openai = new OpenAI({ ...options, baseURL: `${gateway.url}/v1` });
        const metadata = { tags: ["body", "head", 5] };
        await openai.chat.completions.create(chat("m1", { metadata }));
        await openai.chat.completions.create(chat("m1", { metadata, stop: "x".repeat(40_000) }));
        await openai.responses.create({ model: "m1", input: "Hello", metadata });
        await openai.embeddings.create({ model: "m1", input: "Hello", metadata });
        await new Anthropic({ ...options, baseURL: gateway.url }).messages.create(chat("m1", { metadata }));
        const file = await toFile(Buffer.from("RIFF"), "a.wav");
        await openai.audio.transcriptions.create({ model: "m1", file, metadata: { tags: ["body"] } });
        await openai.audio.transcriptions.create({ model: "m1", file, metadata: JSON.stringify(metadata) });
        expect(await logged(tenant)).to.deep.equal(Array(7).fill(["head", "köln", "body"]));
        for (const { text, headers } of provider.requests) expect(text + Object.keys(headers)).not.to.include("tags");

        await rawClient([gateway], tenant.key).call("/mcp", "shop-paid", {}, { "x-litellm-tags": "tool" });
        expect((await totals({ team_id: tenant.team_id })).tool).to.equal(0.25);
      });

      it("drops what is past the bounds, and never a tag of the key or the team", async () => {
        const tenant = await newTenant(gateway);
        await tenant.limit("team", { tags: ["cc:1"] });
        await tenant.limit("key", { metadata: { tags: numbered("k", 100) } });
        await send(tenant.key, ["x".repeat(129), ...numbered("t", 30)]);
        expect(await logged(tenant)).to.deep.equal([[...numbered("k", 64), "cc:1", ...numbered("t", 16)]]);
      });

      it("takes only so many new tags, and lines, from a member in a day", async () => {
        const [tenant, other] = [await newTenant(gateway), await newTenant(gateway)];
        await tenant.limit("team", { tags: ["cc:2"] });
        const { key } = await ok(master.post("/key/generate", { user_id: tenant.user_id, team_id: tenant.team_id }));
        const known = numbered("n", 20);
        await send(tenant.key, known.slice(0, 10));
        await send(key, known.slice(10));
        await send(key, ["new", "n0"]);
        await send(other.key, ["new"]);
        expect((await logged(tenant)).at(-1)).to.deep.equal(["cc:2", "n0"]);
        expect(await logged(other)).to.deep.equal([["new"]]);

        const subsets = Array.from({ length: 110 }, (_, bits) =>
          known.filter((_, at) => ((bits + 2) >> at) & 1 && at < 9),
        );
        await Promise.all(subsets.map((tags) => send(key, tags)));
        const lines = await sql("daily_tags").where({ team_id: tenant.team_id }).distinct("key_id", "tag_set");
        expect(lines).to.have.length(100 + 1);
        expect((await totals({ team_id: tenant.team_id }))["cc:2"]).to.equal(1.13);
      });

      it("takes only so many lists of tags from a member's keys in a day, and keeps the team's", async () => {
        const tenant = await newTenant(gateway);
        await tenant.limit("team", { tags: ["cc:3"] });
        for (const tag of [...numbered("edit", 21), "edit0"]) {
          await ok(gateway.as(tenant.key).post("/key/update", { key: tenant.key, metadata: { tags: [tag] } }));
          await send(tenant.key, []);
        }
        expect((await logged(tenant)).slice(-3)).to.deep.equal([["edit19", "cc:3"], ["cc:3"], ["edit0", "cc:3"]]);
      });

      it("stores no secret that is sent as the user or as a tag, and still limits that customer", async () => {
        const tenant = await newTenant(gateway);
        await send(tenant.key, [tenant.key, `Bearer ${MASTER_KEY}`, "task-5678"], { user: tenant.key });
        await ok(gateway.as(tenant.key).post(CHAT, chat(), { "x-litellm-end-user-id": MASTER_KEY }));
        const stored = JSON.stringify([await tenant.rows(), await totals()]);
        for (const secret of [tenant.key, MASTER_KEY]) expect(stored + gateway.output).not.to.include(secret);
        expect((await tenant.rows())[1]).to.deep.include({ end_user: hashOf(tenant.key), request_tags: ["task-5678"] });

        for (const [user_id, user] of [
          [hashOf(tenant.key), tenant.key],
          ["sk-bratislava-head-office", "sk-bratislava-head-office"],
        ]) {
          await ok(master.post("/customer/new", { user_id, max_budget: 0 }));
          expect((await tenant.chat(gateway, chat("m1", { user }))).status).to.equal(429);
        }
      });

      it("shows the rules no such secret, and takes a name that only begins like a key as it is", async () => {
        const { key, team_id, user_id, rows } = await newTenant(gateway);
        const chosen = `sk-${team_id.slice(-14).padStart(14, "0")}`;
        await ok(master.post("/key/generate", { key: chosen, team_id, user_id }));
        const ask = (fields, headers) => inputsOf(gateway, gateway.as(chosen).post(CHAT, chat("m1", fields), headers));
        for (const secret of [key, chosen, MASTER_KEY]) {
          const [{ context }] = await ask(
            { user: secret, safety_identifier: secret },
            { "x-litellm-end-user-id": "a" },
          );
          expect(context.params).to.include({ user: hashOf(secret), safety_identifier: hashOf(secret) });
        }
        await ask({ user: "sk-north", metadata: { tags: ["sk-north"] } });
        expect((await rows())[0]).to.deep.include({ end_user: "sk-north", request_tags: ["sk-north"] });
      });

      it("puts an abandoned call right under its tags", async () => {
        const tenant = await newTenant(gateway);
        const { team_id } = tenant;
        provider.next({ hold: 0 });
        const answer = send(tenant.key, ["late"]);
        await until(() => provider.requests.length > 0, "the call to be forwarded");
        await sql("open_calls").where({ team_id }).update({ lease: "dead", known_cost: 30_000_000 });
        await send(MASTER_KEY, []);
        await until(async () => (await totals({ team_id })).late === 0.03, "the call to be abandoned");
        provider.release();
        await answer;
        expect(await get("/spend/tags", { team_id })).to.deep.equal([
          { individual_request_tag: "late", log_count: 1, total_spend: 0.01 },
        ]);
      });

      if (database.name === "SQLite") return;
      it("settles a call while another transaction holds its tags' line", async () => {
        const { key, team_id } = await newTenant(gateway);
        await send(key, ["held"]);
        await sql.transaction(async (trx) => {
          await trx("daily_tags").forUpdate();
          await send(key, ["held"]);
          expect(await totals({ team_id })).to.deep.equal({ held: 0.02 });
        });
        const csv = await get("/tag/daily/activity", { ...today, tags: "held", format: "csv" });
        expect(csv.trim().split("\n")).to.have.length(2);
      });
    });
  });
});

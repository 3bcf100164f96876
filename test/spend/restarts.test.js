import { expect } from "chai";
import { describeOnPostgres, forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, spawnGateway, startGateway } from "../support/gateway.js";
import { query, startPostgres } from "../support/postgres.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { CHAT, clearOfMidnight, dateOf, inDatabase, newTenant, openStream, passOneDay, tally } from "./tenant.js";

const times = (count, work) => Promise.all(Array.from({ length: count }, work));

describe("spend across restarts and outages", () => {
  let provider;
  before(async () => (provider = await startProvider()));
  afterEach(() => provider.reset());
  after(() => provider.close());

  // These run in order, on one database: each goes on with the gateway that the one before it started.
  forEachDatabase((database) => {
    let gateway;
    const start = async (launch, settings) => {
      const config = { ...provider.config, ...settings };
      gateway = await launch({ database: gateway?.databaseUrl ?? database, config });
    };
    const get = (path, query) => ok(gateway.as(MASTER_KEY).get(path, query));
    const spendOf = async ({ key }) => (await get("/key/info", { key })).info.spend;

    before(() => start(spawnGateway));
    after(() => gateway.stop());

    it("has every answered chat after a SIGKILL, and charges an open one what it had used once the lease lapses", async () => {
      const [done, open] = [await newTenant(gateway), await newTenant(gateway)];
      provider.next({ hold: 3 });
      const stream = await openStream(gateway, open.key, chat("m1", { max_tokens: 300 }));
      const noted = (trx) => trx("open_calls").where("completion_tokens", ">", 0).first("known_cost");
      const { known_cost } = await until(() => inDatabase(gateway.databaseUrl, noted), "the stream's progress");
      expect(tally(await times(20, () => done.chat(gateway)))).to.deep.equal({ 200: 20 });
      await gateway.stop("SIGKILL");
      await stream.abort();
      const leases = await inDatabase(gateway.databaseUrl, (trx) => trx("leases").pluck("id"));
      await start(spawnGateway);
      expect(await done.rows(gateway)).to.have.length(20);
      expect(await spendOf(done)).to.equal(0.2);

      await inDatabase(gateway.databaseUrl, (trx) => trx("leases").whereIn("id", leases).update({ expires_at: 1 }));
      await ok(done.chat(gateway));
      await until(async () => (await spendOf(open)) > 0, "the open call to be charged");
      const [row, ...others] = await open.rows(gateway);
      expect(others).to.deep.equal([]);
      expect(row).to.include({ spend: Number(known_cost) / 1e9, estimated: true });
      expect(row.metadata.abandoned).to.equal(true);
      expect(await spendOf(open)).to.be.below(0.001);
    });

    it("lets open streams finish on SIGTERM, and has every chat after the restart", async () => {
      const tenant = await newTenant(gateway);
      await times(15, () => ok(tenant.chat(gateway)));
      provider.always({ hold: 1 });
      const streams = await times(5, () => openStream(gateway, tenant.key));
      gateway.signal("SIGTERM");
      const refuses = () => fetch(`${gateway.url}/health/liveness`).then(({ ok }) => !ok, Boolean);
      await until(refuses, "the gateway to stop accepting");

      provider.release();
      for (const stream of streams) expect(await stream.rest()).to.include("[DONE]");
      expect(await gateway.exit()).to.deep.equal({ code: 0, signal: null });
      expect(await inDatabase(gateway.databaseUrl, (trx) => trx("leases"))).to.deep.equal([]);
      await start(spawnGateway, { regogate: { drain_seconds: 0 } });
      expect((await tenant.rows(gateway)).map(({ estimated }) => estimated)).to.deep.equal(Array(20).fill(false));
      expect(await spendOf(tenant)).to.equal(0.2);
    });

    it("settles by estimate a stream that the drain cuts, and starts a new day with fresh budgets and its history", async () => {
      await clearOfMidnight();
      const [daily, cut] = [await newTenant(gateway), await newTenant(gateway)];
      await daily.limit("organization", { max_budget: 0.02, budget_duration: "1d" });
      expect(tally(await times(3, () => daily.chat(gateway)))).to.deep.equal({ 200: 2, 429: 1 });
      provider.next({ hold: 2 });
      const stream = await openStream(gateway, cut.key);
      await gateway.stop();
      await stream.abort();
      await passOneDay(gateway.databaseUrl);
      await start(startGateway);

      const [row] = await cut.rows(gateway);
      expect([row.estimated, row.metadata.abandoned, row.spend > 0]).to.deep.equal([true, false, true]);
      const { organization_id } = daily;
      expect((await get("/organization/info", { organization_id })).spend).to.equal(0);
      expect(tally(await times(3, () => daily.chat(gateway)))).to.deep.equal({ 200: 2, 429: 1 });
      expect(await daily.rows(gateway)).to.have.length(4);
      const range = { start_date: dateOf(-1), end_date: dateOf(0), organization_ids: organization_id };
      const { results } = await get("/organization/daily/activity", range);
      expect(results.map(({ date, metrics }) => [date, metrics.spend])).to.deep.equal([
        [dateOf(0), 0.02],
        [dateOf(-1), 0.02],
      ]);
    });

    it("counts only today under a daily budget put on an old key, however often that is sent", async () => {
      await clearOfMidnight();
      const tenant = await newTenant(gateway);
      await times(5, () => ok(tenant.chat(gateway)));
      await passOneDay(gateway.databaseUrl);
      await ok(tenant.chat(gateway));
      const daily = { max_budget: 0.02, budget_duration: "1d" };
      await tenant.limit("key", daily);
      expect(await tenant.spend("key")).to.equal(0.01);
      await ok(tenant.chat(gateway));

      for (const updates of [[daily], [{ budget_duration: "1s" }, daily], [{ budget_duration: null }, daily]]) {
        for (const limits of updates) await tenant.limit("key", limits);
        expect((await tenant.chat(gateway)).status).to.equal(429);
        expect(await tenant.spend("key")).to.equal(0.02);
      }
      expect(await tenant.spend("team")).to.equal(0.07);
    });

    it("expires old call rows without changing any total", async () => {
      await clearOfMidnight();
      const range = { start_date: dateOf(-5), end_date: dateOf(0) };
      const totals = () =>
        Promise.all([get("/global/spend"), get("/key/list", { return_full_object: true }), get("/spend/logs", range)]);
      const [before, rows] = [await totals(), await get("/spend/logs")];
      const recent = rows.filter(({ startTime }) => Date.parse(startTime) > Date.now() - 3_600_000);
      expect(recent.length).to.be.within(1, rows.length - 1);

      await gateway.stop();
      await start(startGateway, { general_settings: { maximum_spend_logs_retention_period: "1h" } });
      await until(async () => (await get("/spend/logs")).length === recent.length, "old rows to expire");
      expect(await get("/spend/logs")).to.deep.equal(recent);
      expect((await get("/spend/logs/v2", range)).total).to.equal(recent.length);
      expect(await totals()).to.deep.equal(before);
    });
  });

  describeOnPostgres("when PostgreSQL comes and goes", () => {
    let server, gateways;
    const served = (send) => until(async () => (await send()).status === 200, "the gateway to serve again");

    before(async () => (server = await startPostgres()));
    afterEach(async () => {
      await server.start();
      await Promise.all(gateways.map((gateway) => gateway.stop()));
    });
    after(() => server.stop());

    it("migrates an empty database once for three gateways that start together", async () => {
      const database = await server.createDatabase();
      gateways = await times(3, () => startGateway({ database, config: provider.config }));
      const tenant = await newTenant(gateways[0]);
      for (const gateway of gateways) await ok(tenant.chat(gateway));
      expect(await tenant.spend("key")).to.equal(0.03);
      const names = (await query(database, "select name from regogate_migrations")).map(({ name }) => name);
      expect(names).to.deep.equal([...new Set(names)]);
      expect(gateways.flatMap((gateway) => gateway.logs()).filter(({ cause }) => cause)).to.deep.equal([]);
    });

    it("answers 503 while it is down, at the start or under traffic, and recovers with nothing lost", async () => {
      const database = await server.createDatabase();
      await server.stop();
      const gateway = await startGateway({ database, config: provider.config });
      gateways = [gateway];
      const master = gateway.as(MASTER_KEY);
      const whileDown = (key) =>
        Promise.all([
          gateway.as(key).post(CHAT, chat()),
          gateway.as(key).get("/spend/logs"),
          master.post(CHAT, chat()),
          master.get("/global/spend"),
          master.get("/health/readiness"),
        ]);
      expect(tally(await whileDown("sk-not-known-yet"))).to.deep.equal({ 503: 5 });
      await server.start();
      await served(() => master.post(CHAT, chat()));

      const tenant = await newTenant(gateway);
      provider.next({ hold: 1 });
      const stream = await openStream(gateway, tenant.key);
      const answers = [];
      const traffic = times(4, async () => {
        do answers.push(await tenant.chat(gateway));
        while (answers.at(-1).status === 200);
      });
      await until(() => answers.length >= 12, "steady traffic");
      await server.stop({ crash: true });
      provider.release();
      expect(await stream.rest()).to.include("[DONE]");
      await traffic;
      expect(tally(answers)).to.have.all.keys(200, 503);
      expect(tally(await whileDown(tenant.key))).to.deep.equal({ 503: 5 });

      await server.start();
      await served(() => tenant.chat(gateway));
      await served(() => master.get("/global/spend"));
      const answered = tally(answers)[200] + 2;
      expect(provider.requests).to.have.length(answered + 1);
      expect(await tenant.rows()).to.have.length(answered);
      expect(await tenant.spend("key")).to.equal(answered / 100);
      // An account without limits gets its sums a moment later.
      const holding = () => query(database, "select id from accounts where held <> 0 or open_calls <> 0");
      await until(async () => (await holding()).length === 0, "every hold to be released");
    });
  });
});

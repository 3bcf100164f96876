import { expect } from "chai";
import { connectTo, describeOnPostgres } from "../support/databases.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { startRelay } from "./relay.js";
import { accountsOf, CENT, DAY, iso, PLATFORM, refusalOf, useLedger, WEDNESDAY } from "./rig.js";

const LIMITED = { key: { rpm_limit: 1000 }, team: { max_budget: 100 }, organization: { max_budget: 100 } };
const TODAY = { start_date: iso(WEDNESDAY).slice(0, 10), end_date: iso(WEDNESDAY).slice(0, 10) };

describeOnPostgres("while a transaction holds one tenant's rows on PostgreSQL", (database) => {
  const rig = useLedger(database);
  const get = (path, query) => ok(rig.master.get(path, query));
  let other;
  before(async () => {
    other = await rig.instance();
    await rig.setClock(WEDNESDAY);
  });

  /** Holds these accounts with their daily rows and open calls, and what all calls once locked, while the work runs. */
  async function holding(levels, work) {
    const [sql, ids] = [connectTo(rig.url), levels.map(({ account }) => account)];
    const held = sql.transaction(async (trx) => {
      await trx("accounts").whereIn("id", ids).increment("held", 0);
      await trx("daily_totals")
        .whereIn("account_id", [...ids, PLATFORM.account])
        .increment("cost", 0);
      await trx("daily_usage").whereIn("key_account", ids).increment("cost", 0);
      await trx("open_calls").whereIn("key_account", ids).forUpdate();
      for (const table of ["ledger_clock", "leases"]) await trx(table).forUpdate();
      return work(trx);
    });
    return held.finally(() => sql.destroy());
  }

  /** A call that is settled before it is answered. Otherwise the answer would come late, but come. */
  async function served(caller, options) {
    const { id } = await rig.spend(caller, CENT, options);
    expect(await rig.rows("calls", { id })).to.have.length(1);
  }

  it("serves another on every instance, though they share a user and a customer, and loses nothing", async () => {
    const a = await rig.levels(LIMITED);
    const b = await rig.levels({ ...LIMITED, member: a.user });
    await rig.admin("/customer/new", { user_id: "shared" });
    const customer = { account: (await rig.rows("customers", { id: "shared" }))[0].account_id };
    const named = { user: "shared" };
    const platform = await rig.read(PLATFORM);
    await served(a.key, named);
    const open = await rig.admit(a.key, named);

    const stuck = await holding([...accountsOf(a), customer, PLATFORM], async () => {
      const calls = [await rig.start(a.key, named), await rig.start(a.key, { ...named, on: other })];
      const settled = open.settle();
      for (const on of [rig.gateway, other]) await served(b.key, { ...named, on });
      expect([await rig.waiting(), await rig.waiting(other)]).to.deep.equal([1, 1]);

      expect((await get("/global/spend")).spend).to.be.closeTo(Number(platform.spend) / 1e9 + 0.03, 1e-9);
      expect((await get("/user/info", { user_id: a.user.id })).user_info.spend).to.equal(0.03);
      expect((await get("/customer/info", { end_user_id: "shared" })).spend).to.equal(0.03);
      return [...calls.map(({ call }) => call.then(({ settle }) => settle())), settled];
    });
    await Promise.all(stuck);
    await until(async () => (await rig.read(a.team)).open_calls === 0, "the settlements");

    const counted = (calls) => ({ spend: BigInt(calls) * CENT, held: 0n, open_calls: 0, window_requests: calls });
    expect(await rig.read(a.organization)).to.include(counted(4));
    expect(await rig.read(b.organization)).to.include(counted(2));
    for (const shared of [a.user, customer])
      expect(await rig.read(shared)).to.include({ ...counted(6), window_tokens: 660 });
    expect((await rig.days(customer))[0]).to.include({ cost: 6n * CENT, requests: 6 });
    expect(await rig.read(PLATFORM)).to.include({ spend: platform.spend + 6n * CENT, held: 0n, open_calls: 0 });
  });

  it("serves those that arrive in one batch with the tenant's", async () => {
    const [a, b] = [await rig.levels(LIMITED), await rig.levels(LIMITED)];
    const stuck = await holding(accountsOf(a), async () => {
      const started = await rig.holdingLedger(async () => {
        const all = [];
        for (const { key } of [a, b, a, b]) all.push(await rig.start(key));
        return all;
      });
      for (const { call } of [started[1], started[3]]) expect((await (await call).settle()).status).to.equal(200);
      expect(await rig.waiting()).to.equal(2);
      return [started[0].call, started[2].call];
    });
    for (const call of await Promise.all(stuck)) await call.settle();
    expect(await rig.read(a.team)).to.include({ spend: 2n * CENT, held: 0n });
  });

  it("serves another whose own calls contend for its limits on two instances", async () => {
    const [a, b] = [await rig.levels(LIMITED), await rig.levels(LIMITED)];
    const onBoth = (count, call) => Array.from({ length: count }, (_, n) => call({ on: n % 2 ? other : rig.gateway }));
    const stuck = await holding(accountsOf(a), async () => {
      const calls = onBoth(4, (options) => rig.spend(a.key, CENT, options));
      await Promise.all(onBoth(40, (options) => served(b.key, options)));
      return calls;
    });
    await Promise.all(stuck);
    expect([(await rig.read(a.team)).spend, (await rig.read(b.team)).spend]).to.deep.equal([4n * CENT, 40n * CENT]);
  });

  it("serves another while many are stuck and no further connection can be had, also under a platform budget", async () => {
    const relay = await startRelay(rig.url);
    const on = await rig.instance({ database: relay.url, litellm_settings: { max_budget: 1000 } });
    const keys = await Promise.all(Array.from({ length: 21 }, () => rig.key({ max_budget: 1 })));
    for (const key of keys) await rig.spend(key, CENT, { on });
    const [quiet, ...others] = keys;
    relay.refuses = true;

    const stuck = await holding(others, async () => {
      const calls = others.map((key) => rig.admit(key, { on }));
      await until(async () => (await rig.waiting(on)) === others.length, "the calls to wait");
      await served(quiet, { on });
      expect(await rig.waiting(on)).to.equal(others.length);
      return calls;
    });
    for (const call of await Promise.all(stuck)) expect((await call.settle()).status).to.equal(200);
    await on.stop();
    relay.close();
    await rig.update(PLATFORM, { max_budget: null });
  });

  it("turns the tenant's own calls away in the end, and says whose they are", async () => {
    const a = await rig.levels(LIMITED);
    const call = await holding([a.team], () => rig.admit(a.key));
    expect(refusalOf(call)).to.match(/^503 .*locked in the database/);
    expect(rig.gateway.logs().find(({ account }) => account === a.team.account)).to.include({ team_id: a.team.id });
    expect(await rig.read(a.key)).to.include({ held: 0n, window_requests: 0 });
  });

  it("reports a line that was stored in parts as one", async () => {
    const a = await rig.levels();
    await served(a.key);
    await holding(accountsOf(a), () => served(a.key));
    expect(await rig.rows("daily_usage", { key_account: a.key.account })).to.have.length(2);

    const { text } = await rig.master.get("/global/spend/report", { ...TODAY, team_id: a.team.id, format: "csv" });
    expect(text.trim().split("\n").slice(1)).to.have.length(1);
    expect(text).to.include(",0.02,");
    expect((await get("/spend/logs/v2", { ...TODAY, team_id: a.team.id })).total).to.equal(2);
  });

  it("applies a limit that the transaction sets to what was used meanwhile", async () => {
    const a = await rig.levels();
    const open = await holding([a.user], async (trx) => {
      await served(a.personal);
      const call = await rig.admit(a.personal);
      await trx("accounts")
        .where({ id: a.user.account })
        .update({ max_budget: 2n * CENT });
      return call;
    });
    const dryRun = await ok(rig.gateway.as(a.personal.secret).post("/policy/simulate", { model: "m1" }));
    expect(JSON.stringify(dryRun)).to.include("budget_held");
    expect(refusalOf(await rig.admit(a.personal))).to.include("$0.01 is held");
    await open.settle();
  });

  it("counts a call once that a change of duration has already found in the history", async () => {
    const a = await rig.levels();
    const [ending, staying] = [await rig.admit(a.key), await rig.admit(a.key)];
    await holding([a.user], async (trx) => {
      await ending.settle();
      const period_start = WEDNESDAY - (WEDNESDAY % DAY);
      const recomputed = {
        budget_duration: "1d",
        period_start,
        period_end: period_start + DAY,
        spend: CENT,
        held: CENT,
      };
      await trx("accounts").where({ id: a.user.account }).update(recomputed);
    });
    await until(async () => !(await rig.read(a.user)).needs_recount, "the recount");
    expect(await rig.read(a.user)).to.include({ spend: CENT, held: CENT, open_calls: 1 });
    await staying.settle();
  });

  it("starts a platform budget that is set later from all that was spent and held, on every instance", async () => {
    const key = await rig.key();
    const open = await rig.admit(key);
    for (const on of [rig.gateway, other]) await served(key, { on });
    const { spend } = await get("/global/spend");
    const litellm_settings = { max_budget: Number((spend + 0.04).toFixed(9)), budget_duration: "1d" };
    const instances = [rig.gateway, other, await rig.instance({ litellm_settings })];
    expect((await get("/global/spend")).spend).to.equal(spend);

    const calls = await Promise.all(Array.from({ length: 30 }, (_, n) => rig.admit(key, { on: instances[n % 3] })));
    const admitted = calls.filter((call) => call.admitted);
    expect(admitted).to.have.length(3);
    await Promise.all([open, ...admitted].map((call) => call.settle()));
    expect((await get("/global/spend")).spend).to.equal(litellm_settings.max_budget);
  });
});

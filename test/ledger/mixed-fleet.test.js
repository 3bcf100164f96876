import { expect } from "chai";
import { connectTo, describeOnPostgres } from "../support/databases.js";
import { until } from "../support/until.js";
import { releasedInstance } from "./released.js";
import { accountsOf, CENT, PLATFORM, refusalOf, useLedger } from "./rig.js";

describeOnPostgres("the ledger beside the first release's, on PostgreSQL", (database) => {
  const rig = useLedger(database);
  let sql, released;
  before(() => (released = releasedInstance((sql = connectTo(rig.url)))));
  after(() => sql?.destroy());

  it("keeps one budget", async () => {
    const key = await rig.key({ max_budget: 0.02 });
    const first = await released.admit([key]);
    const call = await rig.admit(key);
    expect(await released.admit([key])).to.equal(undefined);
    expect(refusalOf(await rig.admit(key))).to.include("$0.02 is held");

    await released.settle(first);
    await call.settle();
    expect(await rig.read(key)).to.include({ spend: 2n * CENT, held: 0n, open_calls: 0, window_requests: 2 });
  });

  it("serves other tenants while a batch of the release is stuck, and has added their day's first rows", async () => {
    const { key, team } = await rig.levels();
    const id = await released.admit([await rig.key(), team]);
    await sql.transaction(async (trx) => {
      await releasedInstance(trx).settle(id);
      const { id: own } = await rig.spend(key, CENT);
      expect(await rig.rows("calls", { id: own })).to.have.length(1);
    });
    expect(await rig.read(team)).to.include({ spend: 2n * CENT, held: 0n, open_calls: 0 });
    expect((await rig.days(team))[0]).to.include({ cost: 2n * CENT, requests: 2 });
  });

  it("holds nothing for a call that the release abandoned while its admission was only posted", async () => {
    const { key, user } = await rig.levels();
    const call = await rig.sql.transaction(async (trx) => {
      await trx("accounts").where({ id: user.account }).forUpdate();
      const admitted = await rig.admit(key);
      await trx("leases").insert({ id: "dead", expires_at: 1 });
      await trx("open_calls").where({ key_account: key.account }).update({ lease: "dead" });
      await trx("postings").decrement("admitted_at", 30_000);
      expect((await releasedInstance(trx).batch()).abandoned).to.equal(1);
      return admitted;
    });
    expect(await rig.read(user)).to.include({ spend: CENT, held: 0n, open_calls: 0 });
    await call.settle({ cost: 2n * CENT });
    expect(await rig.read(user)).to.include({ spend: 2n * CENT, held: 0n, open_calls: 0 });
  });

  it("ends the calls of a release's instance that died, which may yet settle them", async () => {
    const [key, dead] = [await rig.key(), releasedInstance(sql)];
    const id = await dead.admit([key]);
    await rig.sql("leases").where({ id: dead.lease }).update({ expires_at: 1 });
    await rig.nextBatch();
    await until(async () => (await rig.read(key)).spend === CENT, "the call to be charged its hold");
    await rig.read(PLATFORM);
    await dead.settle(id, 3n * CENT);
    expect(await rig.read(key)).to.include({ spend: 3n * CENT, held: 0n, open_calls: 0 });
  });

  it("counts every call once, and keeps the platform's budget, while both race with changes of duration", async () => {
    const tenants = [await rig.levels({ team: { max_budget: 100 } })];
    tenants.push(await rig.levels({ member: tenants[0].user }));
    const instances = [rig.gateway, await rig.instance()];
    const race = (callers) =>
      Promise.all(
        callers.map(async (call, n) => {
          let admitted = 0;
          while (admitted < 12 && (await call(tenants[(n + admitted) % 2]))) admitted++;
          return admitted;
        }),
      ).then((counts) => counts.reduce((sum, count) => sum + count));
    const ofRelease = async (tenant) => {
      const id = await released.admit(accountsOf(tenant));
      return id && released.settle(id);
    };
    const ofInstance = (on) => async (tenant) => {
      const call = await rig.admit(tenant.key, { on });
      if (!call.admitted) expect(refusalOf(call)).to.match(/^429 /);
      return call.admitted && call.settle();
    };
    const callers = [ofRelease, ...[...instances, ...instances].map(ofInstance)];
    const changing = async () => {
      for (const budget_duration of ["3650d", null, "3651d", null]) {
        await rig.admin("/user/update", { user_id: tenants[0].user.id, budget_duration });
      }
    };

    const { spend } = await rig.read(PLATFORM);
    expect((await Promise.all([race(callers), changing()]))[0]).to.equal(60);
    await rig.read(PLATFORM);
    await rig.update(PLATFORM, { max_budget: spend + 80n * CENT });
    expect(await race(callers)).to.equal(20);

    await until(async () => !(await rig.read(tenants[0].user)).needs_recount, "the recount");
    expect(await rig.read(tenants[0].user)).to.include({ spend: 80n * CENT, held: 0n, open_calls: 0 });
    expect(await rig.read(PLATFORM)).to.include({ spend: spend + 80n * CENT, held: 0n, open_calls: 0 });
    for (const { team, organization } of tenants) {
      const cost = BigInt((await rig.rows("calls", { team_account: team.account })).length) * CENT;
      for (const level of [team, organization]) {
        expect([(await rig.read(level)).spend, (await rig.days(level))[0].cost]).to.deep.equal([cost, cost]);
      }
    }
    expect(instances.map(({ output }) => output).join()).not.to.match(/deadlock|can't reach/);
  });
});

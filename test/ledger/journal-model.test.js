// A process that puts every batch it can in SQLite's journal, and one that never does, against a model of the counters.
// `make fuzz` plays more histories, with two of the first kind.
import { expect } from "chai";
import { fuzz } from "../fuzz/run.js";
import { SQLITE } from "../support/databases.js";
import { MASTER_KEY, spawnGateway } from "../support/gateway.js";
import { withAddedCode } from "../support/unbundled.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { CENT, PLATFORM, useLedger } from "./rig.js";

const STEPS = 120;
const BUSY_PROCESSES = process.env.FUZZ_SCALE ? 2 : 1;
const ALWAYS_BUSY = "Object.assign(BUSY, { calls: 0, lastsMs: Infinity });";

const cents = (count) => BigInt(count) * CENT;
const unused = (limits) => ({ spend: 0, open: 0, ...limits });

describe("gateways that write to SQLite's journal", () => {
  const rig = useLedger(SQLITE);
  let busy = [];

  before(async () => {
    const env = withAddedCode("/ledger/sqlite/driver.js", ALWAYS_BUSY);
    const start = () => spawnGateway({ database: rig.url, config: rig.provider.config, env });
    busy = await Promise.all(Array.from({ length: BUSY_PROCESSES }, start));
    await rig.sql.raw("create table appended (position)");
    await rig.sql.raw(`create trigger appended after insert on ledger_journal when new.batch is not null begin
      insert into appended values (new.position); end`);
  });
  after(() => Promise.all(busy.map((gateway) => gateway.stop("SIGKILL"))));

  fuzz("admit and count as the model does", { cases: 1, server: () => busy[0] }, async (random, note) => {
    const levels = await rig.levels({ team: { max_budget: 0.1 } });
    const team = unused({ ...levels.team, budget: 10 });
    const ofTeam = () => rig.key({ team_id: team.id, max_budget: 0.05, max_parallel_requests: 3 });
    const keys = [await ofTeam(), await ofTeam()].map((key) => unused({ ...key, budget: 5, isBlocked: false }));
    const open = [];
    let ended = 0;

    const someGateway = () => (random.chance(0.7) ? random.pick(busy) : rig.gateway);
    const master = () => someGateway().as(MASTER_KEY);
    const admin = (path, body) => ok(master().post(path, body));
    const isFull = ({ spend, open, budget }) => spend + open >= budget;

    async function admit(key) {
      const foretold = key.isBlocked ? 401 : isFull(key) || isFull(team) || key.open === 3 ? 429 : 200;
      const call = await rig.admit(key, { on: someGateway() });
      expect(call.refusal?.status ?? 200).to.equal(foretold);
      if (!call.admitted) return;
      for (const account of [key, team]) account.open++;
      open.push({ key, call });
    }

    async function settle() {
      if (open.length === 0) return;
      const [[{ key, call }], cost] = [open.splice(random.int(0, open.length - 1), 1), random.int(1, 2)];
      await call.settle({ cost: cents(cost) });
      for (const account of [key, team])
        Object.assign(account, { open: account.open - 1, spend: account.spend + cost });
      ended++;
    }

    const newBudget = (account) => (account.budget = account.spend + random.int(1, 12)) / 100;
    const changes = {
      keyBudget: (key) => admin("/key/update", { key: key.secret, max_budget: newBudget(key) }),
      teamBudget: () => admin("/team/update", { team_id: team.id, max_budget: newBudget(team) }),
      spend: (key) => admin("/key/update", { key: key.secret, spend: (key.spend = random.int(0, 2)) / 100 }),
      duration: () => admin("/team/update", { team_id: team.id, budget_duration: random.pick(["3650d", null]) }),
      async block(key) {
        key.isBlocked = !key.isBlocked && random.chance(0.5);
        await admin(key.isBlocked ? "/key/block" : "/key/unblock", { key: key.secret });
      },
      async rotate(key) {
        const { secret } = key;
        key.secret = (await admin("/key/regenerate", { key: secret })).key;
        expect((await rig.admit({ secret }, { on: someGateway() })).refusal?.status).to.equal(401);
      },
      async read(key) {
        expect((await ok(master().get("/key/info", { key: key.secret }))).info.spend).to.equal(key.spend / 100);
      },
    };

    for (let step = 1; step <= STEPS; step++) {
      const key = random.pick(keys);
      const name = random.chance(0.25) ? random.pick(Object.keys(changes)) : random.pick(["admit", "admit", "settle"]);
      note({ step, name, accounts: [key, team].map(({ spend, open, budget }) => ({ spend, open, budget })) });
      await { admit, settle, ...changes }[name](key);
    }
    while (open.length > 0) await settle();

    for (const account of [team, ...keys]) {
      expect(await rig.read(account)).to.include({ spend: cents(account.spend), held: 0n, open_calls: 0 });
    }
    expect(await rig.rows("calls", { team_id: team.id })).to.have.length(ended);
    expect(await rig.rows("appended"), "records").not.to.have.length(0);
  });

  it("lose no answered call, and count none twice, when they are killed", async () => {
    const [key, before] = [await rig.key(), await rig.read(PLATFORM)];
    const answered = [];
    const callUntilKilled = async (on) => {
      for (;;) answered.push((await rig.spend(key, CENT, { on })).id);
    };
    const callers = Promise.allSettled([...busy, ...busy, ...busy].map(callUntilKilled));
    await until(() => answered.length >= 15, "some calls");
    await Promise.all(busy.map((gateway) => gateway.stop("SIGKILL")));
    await callers;

    await rig.sql("leases").update({ expires_at: 1 });
    await rig.nextBatch();
    await until(async () => (await rig.read(key)).open_calls === 0, "the open calls to be charged");
    const calls = await rig.rows("calls", { key_id: key.id });
    expect(calls.filter(({ abandoned }) => !abandoned).map(({ id }) => id)).to.include.members(answered);
    const cost = calls.reduce((sum, call) => sum + call.cost, 0n);
    expect(await rig.read(key)).to.include({ spend: cost, held: 0n, window_requests: calls.length });
    expect((await rig.read(PLATFORM)).spend).to.equal(before.spend + cost);
  });
});

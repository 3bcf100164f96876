import { expect } from "chai";
import { describeOnPostgres } from "../support/databases.js";
import { until } from "../support/until.js";
import { startRelay } from "./relay.js";
import { CENT, openRig, PLATFORM, refusalOf } from "./rig.js";

// Of all the statements of a call, only its admission holds the id of its key's account.
describeOnPostgres("when the network loses a batch on PostgreSQL", (database) => {
  const opened = [];
  let rig, relay;

  async function openBehindRelay() {
    const url = await database.create();
    const relay = await startRelay(url);
    opened.push({ relay, rig: await openRig(url, relay.url) });
    return opened.at(-1);
  }
  before(async () => ({ rig, relay } = await openBehindRelay()));
  after(async () => {
    await Promise.all(opened.map((one) => one.rig.close()));
    for (const one of opened) one.relay.close();
  });

  it("voids an admission that committed unheard, and gives its quota back", async () => {
    const key = await rig.key({ rpm_limit: 1, max_budget: 0.01 });
    const [, call] = await Promise.all([relay.loseAnswerTo(key.account), rig.admit(key)]);
    expect(refusalOf(call)).to.match(/^503 /);
    await until(async () => (await rig.read(key)).open_calls === 0, "the void");
    const account = await rig.read(key);
    expect(account.window_start, "the trace of the admission").to.be.above(0);
    expect(account).to.include({ spend: 0n, held: 0n, window_requests: 0 });
    expect(await rig.rows("calls", { key_account: key.account })).to.deep.equal([]);
    await rig.spend(key, CENT);
  });

  it("voids such an admission even after others have charged it", async () => {
    const [key, other] = [await rig.key(), await rig.key()];
    const on = await rig.instance({ database: rig.url });
    const caught = relay.delay(key.account).finally(() => (relay.refuses = true));
    const [send] = await Promise.all([caught, rig.admit(key)]);
    await send();
    const [{ lease }] = await rig.rows("open_calls", { key_account: key.account });
    await rig.sql("open_calls").where({ lease }).update({ known_cost: CENT });
    await rig.sql("leases").where({ id: lease }).update({ expires_at: 1 });
    await rig.spend(other, 0n, { on });
    await until(async () => (await rig.read(key)).spend === CENT, "the call to be abandoned");

    relay.refuses = false;
    await until(async () => (await rig.read(key)).spend === 0n, "the void");
    expect(await rig.rows("calls", { key_account: key.account })).to.deep.equal([]);
    expect((await rig.days(key))[0]).to.include({ cost: 0n, requests: 0 });
  });

  it("refuses an admission that arrives after its void", async () => {
    const key = await rig.key();
    const [send, call] = await Promise.all([relay.delay(key.account), rig.admit(key)]);
    expect(refusalOf(call)).to.match(/^503 /);
    await rig.nextBatch();
    await send();
    expect(await rig.read(key)).to.include({ held: 0n, open_calls: 0, window_start: 0 });
  });

  it("counts once a settlement that committed unheard", async () => {
    const { spend } = await rig.read(PLATFORM);
    const key = await rig.key();
    const call = await rig.admit(key);
    const [{ id }] = await rig.rows("open_calls", { key_account: key.account });
    await Promise.all([relay.loseAnswerTo(id), call.settle()]);
    await rig.nextBatch();
    expect(await rig.read(PLATFORM)).to.include({ spend: spend + CENT, held: 0n });
  });

  it("does not reuse a connection on which the server cancelled a batch, as its time-out does", async () => {
    const key = await rig.key();
    const named = { application_name: "regogate ledger" };
    const call = await rig.admit(key);
    // Or the batch would give up by itself, and might be gone before it is cancelled.
    const [{ proname }] = await rig.sql("pg_proc").whereLike("proname", "ledger_apply_%");
    await rig.sql.raw("alter function ?? reset lock_timeout", [proname]);
    const waiting = () =>
      rig
        .sql("pg_stat_activity")
        .where(named)
        .where("wait_event_type", "Lock")
        .whereRaw("datname = current_database()");
    const [stuck, settled] = await rig.sql.transaction(async (trx) => {
      await trx.raw("lock table calls in exclusive mode");
      const settled = call.settle();
      const { pid } = await until(
        () => waiting().first("pid", rig.sql.raw("pg_cancel_backend(pid)")),
        "the batch to wait",
      );
      return [pid, settled];
    });
    await settled;
    await until(async () => (await rig.rows("pg_stat_activity", { pid: stuck })).length === 0, "the connection to end");
    await until(async () => (await rig.read(key)).spend === CENT, "the settlement");
  });

  it("gives up a connection that has stopped answering, in a transaction or not", async () => {
    const second = await openBehindRelay();
    const [key, secondKey] = [await rig.key(), await second.rig.key()];
    // The second gateway puts its lost function back in a transaction, which begins by taking this lock.
    const swallowed = [relay.swallow(key.account), second.relay.swallow("pg_advisory_xact_lock")];
    const [{ proname }] = await second.rig.sql("pg_proc").whereLike("proname", "ledger_apply_%");
    await second.rig.sql.raw("drop function ??", [proname]);

    const calls = await Promise.all([rig.admit(key), second.rig.admit(secondKey)]);
    await Promise.all(swallowed);
    expect(calls.map(({ refusal }) => refusal?.status)).to.deep.equal([503, 503]);
    expect((await rig.spend(key, CENT)).status).to.equal(200);
    expect((await second.rig.spend(secondKey, CENT)).status).to.equal(200);
  });
});

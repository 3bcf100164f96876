import { expect } from "chai";
import { connect } from "../../dist/db/pool.js";
import { parseDatabaseUrl } from "../../dist/db/location.js";
import { describeOnPostgres, forEachDatabase } from "../support/databases.js";
import { until } from "../support/until.js";
import { CENT, MINUTE, openBooks, PLATFORM, request, SECOND, settlement } from "./books.js";
import { startRelay } from "./relay.js";

const failureOf = (promise) => promise.then(JSON.stringify, (error) => error.type);

describe("the ledger under faults", () => {
  forEachDatabase((database) => {
    let books;
    before(async () => (books = await openBooks(await database.create())));
    after(() => books.close());

    /** An instance that can be cut off from the database, with one open call that holds three cents. */
    async function instanceWithOpenCall() {
      const link = { up: true };
      const ready = async () => link.up || Promise.reject(new Error("Cut off."));
      const ledger = books.instance({ database: { location: parseDatabaseUrl(books.url), ready } });
      const key = await books.account("key");
      const call = request([key], { hold: 3n * CENT });
      await ledger.admit(call);
      const [{ lease }] = await books.rows("open_calls", { id: call.id });
      const lapse = () => books.write((trx) => trx("leases").where({ id: lease }).update({ expires_at: 1 }));
      return { link, ledger, key, call, lease, lapse };
    }
    const nextBatch = () => books.ledger.admit(request([], { hold: 0n }));

    it("charges a lapsed instance's calls their holds, flagged, and lets one late settlement replace that", async () => {
      const { link, ledger, key, call, lease, lapse } = await instanceWithOpenCall();
      link.up = false;
      await nextBatch();
      expect(await books.read(key)).to.include({ spend: 0n, held: 3n * CENT });

      await lapse();
      await nextBatch();
      expect(await books.read(key)).to.include({ spend: 3n * CENT, held: 0n, open_calls: 0 });
      expect((await books.rows("calls", { id: call.id }))[0]).to.include({ cost: 3n * CENT, estimated: 1 });
      expect(await books.rows("leases", { id: lease })).to.deep.equal([]);

      link.up = true;
      await ledger.settle(settlement(call));
      await ledger.settle(settlement(call, { cost: 0n }));
      expect(await books.read(key)).to.include({ spend: CENT, held: 0n, open_calls: 0 });
      expect((await books.rows("calls", { id: call.id }))[0]).to.include({ cost: CENT, estimated: 0, abandoned: 0 });
      const [total] = await books.days(key);
      expect(total).to.include({ cost: CENT, requests: 1 });
      const usage = await books.rows("daily_usage", { key_account: key.account_id });
      expect(
        usage.map(({ model, cost, requests, failures }) => [model, cost, requests, failures]),
      ).to.have.deep.members([
        ["", 0n, 0, 0],
        ["gpt-m1", CENT, 1, 0],
      ]);
    });

    it("recovers more calls than fit in one batch", async () => {
      const { link, ledger, key, lapse } = await instanceWithOpenCall();
      await Promise.all(Array.from({ length: 597 }, () => ledger.admit(request([key]))));
      link.up = false;
      await lapse();
      await nextBatch();
      await until(async () => (await books.read(key)).open_calls === 0, "every call to be recovered");
      expect(await books.read(key)).to.include({ spend: 600n * CENT, held: 0n });
      link.up = true;
    });

    it("gives every instance a whole lease to come back after an outage", async () => {
      const { link, key, lease, lapse } = await instanceWithOpenCall();
      link.up = false;
      await books.write(async (trx) => {
        await trx("ledger_clock").decrement("latest", 5 * MINUTE);
        await trx("leases").decrement("expires_at", 5 * MINUTE);
      });
      const { now } = await nextBatch();
      expect(await books.read(key)).to.include({ spend: 0n, held: 3n * CENT });
      expect((await books.rows("leases", { id: lease }))[0].expires_at).to.be.within(now, now + 30 * SECOND);
      await lapse();
      await nextBatch();
      expect(await books.read(key)).to.include({ spend: 3n * CENT, held: 0n });
      link.up = true;
    });

    it("admits nothing while cut off, and commits a settlement once it is back", async () => {
      const { link, ledger, key, call } = await instanceWithOpenCall();
      link.up = false;
      const settled = ledger.settle(settlement(call));
      expect(await failureOf(ledger.admit(request([key])))).to.equal("unavailable");
      link.up = true;
      await settled;
      await until(async () => (await books.read(key)).spend === CENT, "the settlement");
      expect(await books.read(key)).to.include({ held: 0n, window_requests: 1 });
    });

    it("waits for a lock without blocking the process, and lets the answer go before a slow settlement", async () => {
      const { ledger, key, call } = await instanceWithOpenCall();
      await books.write(async (trx) => {
        await trx("accounts").where({ id: key.account_id }).update({ version: 2 });
        await ledger.settle(settlement(call));
        expect(await books.read(key)).to.include({ spend: 0n });
      });
      await until(async () => (await books.read(key)).spend === CENT, "the settlement");
    });

    it("compares versions only once it has the lock", async () => {
      const key = await books.account("key");
      let admission;
      await books.write(async (trx) => {
        await trx("accounts").where({ id: key.account_id }).update({ version: 2 });
        admission = books.ledger.admit(request([key]));
        const waiters = "select 1 from pg_locks where not granted and pg_backend_pid() = any(pg_blocking_pids(pid))";
        if (database.name === "PostgreSQL") await until(async () => (await trx.raw(waiters)).rowCount, "a waiter");
      });
      expect(await admission).to.deep.equal({ outcome: "stale" });
    });

    it("commits what is owed when it closes, charges what is still open, and leaves no lease", async () => {
      const { ledger, key, lease } = await instanceWithOpenCall();
      const call = request([key]);
      await ledger.admit(call);
      await Promise.all([ledger.settle(settlement(call, { cost: 1n })), ledger.close()]);
      expect(await books.read(key)).to.include({ spend: 3n * CENT + 1n, held: 0n, open_calls: 0 });
      expect(await books.rows("leases", { id: lease })).to.deep.equal([]);
      expect(await failureOf(ledger.admit(request([key])))).to.equal("unavailable");
    });
  });

  describeOnPostgres("when the network loses a batch on PostgreSQL", (database) => {
    let books, relay, ledger;
    before(async () => {
      books = await openBooks(await database.create());
      relay = await startRelay(books.url);
      ledger = books.instance({ database: { location: parseDatabaseUrl(relay.url), ready: async () => undefined } });
    });
    after(async () => {
      await books.close();
      relay.close();
    });

    it("voids an admission that committed unheard, and gives its quota back", async () => {
      const key = await books.account("key", { rpm_limit: 1, max_budget: CENT });
      const call = request([key]);
      const [, failure] = await Promise.all([relay.loseAnswerTo(call.id), failureOf(ledger.admit(call))]);
      expect(failure).to.equal("unavailable");
      await until(async () => (await books.read(key)).open_calls === 0, "the void");
      const account = await books.read(key);
      expect(account.window_start, "the trace of the admission").to.be.above(0);
      expect(account).to.include({ spend: 0n, held: 0n, window_requests: 0 });
      expect(await books.rows("calls", { id: call.id })).to.deep.equal([]);
      await books.spend([key], CENT);
    });

    it("voids such an admission even after others have charged it", async () => {
      const link = { up: true };
      const ready = async () => link.up || Promise.reject(new Error("Cut off."));
      const cutOff = books.instance({ database: { location: parseDatabaseUrl(relay.url), ready } });
      const key = await books.account("key");
      const call = request([key]);
      const caught = relay.delay(call.id);
      const failure = failureOf(cutOff.admit(call)).finally(() => (link.up = false));
      const [send] = await Promise.all([caught, failure]);
      await send();
      const [{ lease }] = await books.rows("open_calls", { id: call.id });
      await books.write((trx) => trx("leases").where({ id: lease }).update({ expires_at: 1 }));
      await books.ledger.admit(request([], { hold: 0n }));
      expect(await books.read(key)).to.include({ spend: CENT });

      link.up = true;
      await until(async () => (await books.read(key)).spend === 0n, "the void");
      expect(await books.rows("calls", { id: call.id })).to.deep.equal([]);
      expect((await books.days(key))[0]).to.include({
        cost: 0n,
        requests: 0,
      });
    });

    it("refuses an admission that arrives after its void", async () => {
      const key = await books.account("key");
      const call = request([key]);
      const [send, failure] = await Promise.all([relay.delay(call.id), failureOf(ledger.admit(call))]);
      expect(failure).to.equal("unavailable");
      await ledger.admit(request([], { hold: 0n }));
      await send();
      expect(await books.read(key)).to.include({ held: 0n, open_calls: 0, window_start: 0 });
    });

    it("gives up a connection that has stopped answering, in a transaction or not", async () => {
      const options = { name: "test", size: 1, access: "durable", statementTimeoutMs: 500 };
      const pools = [0, 1].map(() => connect(parseDatabaseUrl(relay.url), options));
      const works = [
        () => pools[0].raw("select 'unheard'"),
        () => pools[1].transaction((trx) => trx.raw("select 'unheard'")),
      ];
      try {
        const endings = [];
        for (const work of works) {
          const swallowed = relay.swallow("unheard");
          endings.push(work().catch(() => "failed"));
          await swallowed;
        }
        expect(await Promise.all(endings)).to.deep.equal(["failed", "failed"]);
        for (const pool of pools) expect((await pool.raw("select 1 as one")).rows).to.deep.equal([{ one: 1 }]);
      } finally {
        await Promise.all(pools.map((pool) => pool.destroy()));
      }
    });

    it("counts once a settlement that committed unheard", async () => {
      const { spend } = await books.read(PLATFORM);
      const call = request([]);
      await ledger.admit(call);
      await Promise.all([relay.loseAnswerTo(call.id), ledger.settle(settlement(call))]);
      await ledger.admit(request([], { hold: 0n }));
      expect(await books.read(PLATFORM)).to.include({ spend: spend + CENT, held: 0n });
    });
  });
});

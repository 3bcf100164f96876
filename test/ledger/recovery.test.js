import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { openGateway } from "regogate/gateway";
import { forEachDatabase } from "../support/databases.js";
import { client, MASTER_KEY } from "../support/gateway.js";
import { until } from "../support/until.js";
import { CENT, MINUTE, refusalOf, SECOND, useLedger } from "./rig.js";

describe("the ledger under faults", () => {
  forEachDatabase((database) => {
    const rig = useLedger(database);
    const spent = (key, amount) => until(async () => (await rig.read(key)).spend === amount, "the settlement");

    /** An open call that is known to have cost its hold of three cents, under the lease of an instance that renews it no more. */
    async function strandedCall() {
      const [key, lease] = [await rig.key(), randomUUID()];
      const call = await rig.admit(key, { hold: 3n * CENT });
      await rig.sql("leases").insert({ id: lease, expires_at: Date.now() + 30 * SECOND });
      await rig
        .sql("open_calls")
        .where({ key_account: key.account })
        .update({ lease, known_cost: 3n * CENT });
      const lapse = () => rig.sql("leases").where({ id: lease }).update({ expires_at: 1 });
      return { key, call, lease, lapse };
    }

    /** Every batch fails while the work runs. */
    async function whileFailing(work) {
      await rig.sql.schema.renameTable("ledger_clock", "away");
      return work().finally(() => rig.sql.schema.renameTable("away", "ledger_clock"));
    }

    it("charges a lapsed instance's calls what was known, flagged, and lets a late settlement replace that", async () => {
      const { key, call, lease, lapse } = await strandedCall();
      const row = async () => (await rig.rows("calls", { key_account: key.account }))[0];
      await rig.nextBatch();
      expect(await rig.read(key)).to.include({ spend: 0n, held: 3n * CENT });

      await lapse();
      await rig.nextBatch();
      await spent(key, 3n * CENT);
      expect(await rig.read(key)).to.include({ held: 0n, open_calls: 0, window_tokens: (await row()).prompt_tokens });
      expect(await row()).to.include({ cost: 3n * CENT, estimated: 1, abandoned: 1 });
      await until(async () => (await rig.rows("leases", { id: lease })).length === 0, "the lease to go");

      await call.settle({ cost: CENT });
      expect(await rig.read(key)).to.include({ spend: CENT, held: 0n, open_calls: 0, window_tokens: 110 });
      expect(await row()).to.include({ cost: CENT, estimated: 0, abandoned: 0 });
      expect((await rig.days(key))[0]).to.include({ cost: CENT, requests: 1 });
      const usage = await rig.rows("daily_usage", { key_account: key.account });
      expect(
        usage.map(({ model, cost, requests, failures }) => [model, cost, requests, failures]),
      ).to.have.deep.members([
        ["", 0n, 0, 0],
        ["upstream-m1", CENT, 1, 0],
      ]);
    });

    it("recovers more calls than fit in one batch, and charges those of the first release their holds", async () => {
      const { key, lease, lapse } = await strandedCall();
      await rig.copy("open_calls", { lease }, 597, { hold: CENT, known_cost: null });
      await rig.update(key, { held: 600n * CENT, open_calls: 598 });
      await lapse();
      await rig.nextBatch();
      await until(async () => (await rig.read(key)).open_calls === 0, "every call to be recovered");
      expect(await rig.read(key)).to.include({ spend: 600n * CENT, held: 0n });
    });

    it("ends a living instance's call whose ending the database has lost, and none that is still open", async () => {
      const key = await rig.key();
      const open = await rig.admit(key, { hold: CENT });
      await rig.copy("open_calls", { key_account: key.account }, 1, { known_cost: 2n * CENT });
      await rig.update(key, { held: 2n * CENT, open_calls: 2 });
      // This spares the wait for a heartbeat.
      await rig.sql("leases").insert({ id: randomUUID(), expires_at: 1 });
      await rig.nextBatch();
      await spent(key, 2n * CENT);
      expect(await rig.read(key)).to.include({ held: CENT, open_calls: 1 });
      expect(rig.gateway.output).to.include("The database has lost the ends of calls.");

      await open.settle();
      expect(await rig.read(key)).to.include({ spend: 3n * CENT, held: 0n, open_calls: 0 });
    });

    it("gives every instance a whole lease to come back after an outage", async () => {
      const { key, lease, lapse } = await strandedCall();
      await whileFailing(async () => {
        // A round that had read the clock before would take the lease for one that has lapsed.
        await until(() => rig.gateway.output.includes("The ledger's upkeep is failing."), "a failed round");
        await rig.sql("away").decrement("latest", 5 * MINUTE);
        await rig.sql("leases").decrement("expires_at", 5 * MINUTE);
      });
      const now = await rig.nextBatch();
      await until(
        async () => (await rig.rows("leases", { id: lease }))[0].expires_at > now,
        "the lease to be extended",
      );
      expect(await rig.read(key)).to.include({ spend: 0n, held: 3n * CENT });
      await lapse();
      await rig.nextBatch();
      await spent(key, 3n * CENT);
    });

    it("admits nothing while its batches fail, and commits a settlement once they pass", async () => {
      const key = await rig.key();
      const call = await rig.admit(key);
      const { settled } = await whileFailing(async () => {
        const settled = call.settle();
        await until(() => rig.gateway.output.includes("The ledger can't reach the database."), "a failed batch");
        expect(refusalOf(await rig.admit(key))).to.match(/^503 /);
        return { settled };
      });
      await settled;
      await spent(key, CENT);
      expect(await rig.read(key)).to.include({ held: 0n, window_requests: 1 });
    });

    it("waits for a lock without blocking the process, and lets the answer go before a slow settlement", async () => {
      const key = await rig.key({ max_budget: 1 });
      const call = await rig.admit(key);
      await rig.sql.transaction(async (trx) => {
        await trx("accounts").where({ id: key.account }).increment("version");
        expect((await call.settle()).status).to.equal(200);
        expect(await rig.read(key)).to.include({ spend: 0n });
      });
      await spent(key, CENT);
    });

    it("compares versions only once it has the lock", async () => {
      const key = await rig.key({ max_budget: 1 });
      await rig.spend(key, 0n);
      const { call } = await rig.sql.transaction(async (trx) => {
        await trx("accounts").where({ id: key.account }).increment("version");
        await trx("keys").where({ id: key.id }).update({ blocked: true });
        const started = await rig.start(key);
        const waiters = "select 1 from pg_locks where not granted and pg_backend_pid() = any(pg_blocking_pids(pid))";
        if (database.name === "PostgreSQL") await until(async () => (await trx.raw(waiters)).rowCount, "a waiter");
        return started;
      });
      expect(refusalOf(await call)).to.include("blocked");
    });

    it("commits what is owed when it closes, charges what is still open, and leaves no lease", async () => {
      const environment = { DATABASE_URL: rig.url, REGOGATE_MASTER_KEY: MASTER_KEY };
      let log = "";
      const logStream = { write: (line) => (log += line) };
      const gateway = await openGateway({ configFile: join(rig.gateway.cwd, "config.yaml"), environment, logStream });
      const server = createServer(gateway.handler).unref();
      await once(server.listen(0, "127.0.0.1"), "listening");
      const on = { as: (secret) => client(`http://127.0.0.1:${server.address().port}`, secret) };

      const key = await rig.key();
      const call = await rig.admit(key, { hold: 1n, on });
      const [{ lease }] = await rig.rows("open_calls", { key_account: key.account });
      await rig.copy("open_calls", { lease }, 1, { hold: 3n * CENT, known_cost: CENT });
      await rig.update(key, { held: 3n * CENT + 1n, open_calls: 2 });
      const ending = await whileFailing(async () => {
        const settled = call.settle({ cost: 2n });
        await until(() => log.includes("The ledger can't reach the database."), "a failed batch");
        return [settled, gateway.close()];
      });
      await Promise.all(ending);
      expect(await rig.read(key)).to.include({ spend: CENT + 2n, held: 0n, open_calls: 0 });
      expect(await rig.rows("leases", { id: lease })).to.deep.equal([]);
      expect(refusalOf(await rig.admit(key, { on }))).to.match(/^503 /);
      server.close().closeAllConnections();
    });
  });
});

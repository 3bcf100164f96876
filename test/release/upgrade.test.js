// What a release's instances can go on doing while a newer one upgrades their database.
import { expect } from "chai";
import { connectTo, describeOnPostgres } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { FIRST_RELEASE } from "./fixtures.js";
import { restore } from "./stored-data.js";

describeOnPostgres("an upgrade on PostgreSQL", (database) => {
  let connections, starting;
  after(() => Promise.all([...connections.map((sql) => sql.destroy()), starting?.then(({ stop }) => stop())]));

  it("lets calls pass while it waits for a report, and outlasts an admin write that waits for it", async () => {
    const url = await restore(FIRST_RELEASE, database);
    const [reports, writes, ledger] = (connections = [connectTo(url), connectTo(url), connectTo(url)]);
    const isWaitingFor = (table) => async () =>
      (await ledger.raw("select from pg_locks where not granted and relation = ?::regclass", [table])).rowCount > 0;

    const report = await reports.transaction();
    await report("calls").count();
    starting = startGateway({ database: url });
    await until(isWaitingFor("calls"), "the upgrade to reach the calls");

    // A batch of the ledger, and a write, take their locks in this order.
    await ledger.transaction(async (batch) => {
      await batch.raw("set local lock_timeout = '20s'");
      await batch("ledger_clock").increment("latest", 0);
      await batch("calls").where({ id: "none" }).delete();
      await batch("accounts").increment("held", 0);
    });
    const write = writes("directory").increment("version").then(Number);
    await until(isWaitingFor("directory"), "the write to wait");

    await report.commit();
    expect(await write).to.equal(1);
    const gateway = await starting;
    expect(gateway.output).not.to.include("The database is unavailable");
    await ok(gateway.as().get("/health/readiness"));
  });
});

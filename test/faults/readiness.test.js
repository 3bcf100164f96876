import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { expect } from "chai";
import { connectTo, describeOnPostgres, SQLITE } from "../support/databases.js";
import { spawnGateway } from "../support/gateway.js";
import { query } from "../support/postgres.js";
import { describeWith } from "../support/programs.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { useRig } from "./rig.js";

async function expectUnready(gateway, problem) {
  const { status, body } = await gateway.readiness();
  expect([status, body.status, body.db]).to.deep.equal([503, "unhealthy", "connected"]);
  expect(body.ledger).to.deep.equal({ ready: false, problem });
}

const untilReady = (gateway) => until(async () => (await gateway.readiness()).status === 200, "readiness");

describeOnPostgres("a PostgreSQL that can't record calls", (database) => {
  const rig = useRig();

  it("is not ready while it is read-only, and takes the first write and call once new connections can write", async () => {
    const gateway = await rig.start(database);
    const name = new URL(gateway.databaseUrl).pathname.slice(1);
    const server = new URL("/postgres", gateway.databaseUrl).href;
    const sessions = (kind) =>
      query(server, "select pid from pg_stat_activity where datname = $1 and application_name like $2", [name, kind]);
    expect((await ok(gateway.readiness())).ledger).to.deep.equal({ ready: true, problem: null });

    await query(server, `alter database ${name} set default_transaction_read_only = on`);
    for (const { pid } of await sessions("%")) await query(server, "select pg_terminate_backend($1, 5000)", [pid]);
    await until(async () => (await gateway.master.get("/user/list")).status === 200, "a new connection");
    const readers = (await sessions("regogate reads")).map(({ pid }) => pid);
    await until(async () => (await gateway.readiness()).body.ledger.problem.includes("read-only"), "the cause");
    await expectUnready(gateway, "Calls can't be recorded: the database is read-only.");
    expect([(await gateway.write("ada@example.com")).status, (await gateway.call()).status]).to.deep.equal([503, 503]);
    expect(gateway.output).to.include("Point the database URL at the primary");

    await query(server, `alter database ${name} reset default_transaction_read_only`);
    await ok(gateway.write("ada@example.com"));
    await ok(gateway.call());
    await untilReady(gateway);
    // A former primary would go on honouring keys that its successor has revoked.
    await until(async () => {
      await ok(gateway.master.get("/user/list"));
      return (await sessions("regogate reads")).every(({ pid }) => !readers.includes(pid));
    }, "the former readers to be dropped");
  });

  it("is not ready while calls can't be admitted or settled for want of space, and leaves no row of its own", async () => {
    const gateway = await rig.start(database);
    const run = (sql) => query(gateway.databaseUrl, sql);
    await run(`create function no_space() returns trigger language plpgsql as $$ begin raise disk_full; end $$`);
    for (const table of ["open_calls", "calls"]) {
      await run(`create trigger no_space before insert on ${table} for each row execute function no_space()`);
      if (table === "calls") await ok(gateway.call());
      await expectUnready(gateway, "Calls can't be recorded: the database's disk is full.");
      await run(`drop trigger no_space on ${table}`);
      await untilReady(gateway);
    }
    expect(await run("select from open_calls")).to.have.length(0);
    expect(await run("select from calls")).to.have.length(1);
  });
});

describeWith("prlimit", "a SQLite file that can't grow", (prlimit) => {
  const rig = useRig();

  it("is not ready until it can, and has then recorded every call that it answered", async () => {
    const gateway = await rig.start(SQLITE, spawnGateway);
    const limitFiles = (bytes) => execFileSync(prlimit, ["--pid", String(gateway.pid), `--fsize=${bytes}:`]);
    await ok(gateway.call());
    limitFiles(statSync(`${gateway.databaseUrl.slice("sqlite:".length)}-wal`).size);
    await expectUnready(gateway, "Calls can't be recorded: the database's disk is full or failing.");
    expect((await gateway.call()).status).to.equal(503);

    limitFiles("unlimited");
    await ok(gateway.call());
    await untilReady(gateway);
    const knex = connectTo(gateway.databaseUrl);
    rig.later(() => knex.destroy());
    expect(await knex("calls").pluck("status")).to.deep.equal(["success", "success"]);
  });
});

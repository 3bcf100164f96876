import { expect } from "chai";
import { describeOnPostgres } from "../support/databases.js";
import { MASTER_KEY } from "../support/gateway.js";
import { until } from "../support/until.js";
import { CENT, useLedger } from "./rig.js";

describeOnPostgres("the ledger's functions on PostgreSQL", (database) => {
  const rig = useLedger(database);
  const functions = (pattern) => rig.sql("pg_proc").where("proname", "~", pattern).orderBy("proname");
  const [CURRENT, MIGRATED] = ["^ledger_.*_[0-9a-f]{12}$", "^ledger_(?!.*_[0-9a-f]{12}$)"];
  const names = (pattern) => functions(pattern).pluck("proname");
  const drop = async (pattern) => rig.sql.raw("drop function ??", [await names(pattern)]);
  const served = async (on) => (await rig.spend(await rig.key(), CENT, { on })).status;
  /** Every row version, so that even replacing a function by itself shows. */
  const stamps = (pattern) => functions(pattern).select("proname", "oid", "xmin");
  let current;
  before(async () => (current = await names(CURRENT)));

  it("are installed once, beside those of the migration, by instances that start together", async () => {
    const migrated = await stamps(MIGRATED);
    await drop(CURRENT);
    const instances = await Promise.all([1, 2, 3].map(() => rig.instance()));
    const installed = await stamps(CURRENT);
    expect(installed.map(({ proname }) => proname))
      .to.deep.equal(current)
      .and.have.length(6);
    for (const on of instances) expect(on.output).not.to.include("unavailable");

    expect(await served(await rig.instance())).to.equal(200);
    expect([await stamps(CURRENT), await stamps(MIGRATED)]).to.deep.equal([installed, migrated]);
  });

  it("are put back by a running instance, which fails no call, whichever of them is lost", async () => {
    for (const lost of current) {
      const key = await rig.key({ budget_duration: "1d" });
      await rig.sql.raw("drop function ??", [lost]);
      await rig.spend(key, CENT);
      expect(await rig.read(key), lost).to.include({ spend: CENT, held: 0n, window_requests: 1 });
      await until(async () => (await names(CURRENT)).length === current.length, `${lost} to be put back`);
    }
  });

  it("are put back with their type, after one failed batch in the session that knew the old one", async () => {
    const [type] = await rig.sql("pg_type").where("typname", "~", "^ledger_change_").pluck("typname");
    const key = await rig.key();
    await rig.sql.raw("drop type ?? cascade", [type]);
    await rig.admit(await rig.key());
    await rig.spend(key, CENT);
    expect(await rig.read(key)).to.include({ spend: CENT, held: 0n, window_requests: 1 });
    expect(await names(CURRENT)).to.deep.equal(current);
  });

  it("need none of the migration's", async () => {
    await drop(MIGRATED);
    const key = await rig.key();
    await rig.admin("/key/update", { key: key.secret, budget_duration: "1d" });
    expect((await rig.spend(key, CENT)).status).to.equal(200);
  });

  it("need the right to create only while they are missing, and the start then names the cure", async () => {
    await Promise.all(rig.gateways.map((gateway) => gateway.stop()));
    const url = new URL(rig.url);
    url.username = `writer_${url.pathname.slice(1)}`;
    await rig.sql.raw("create role ?? login", [url.username]);
    await rig.sql.raw("revoke create on schema public from public");
    await rig.sql.raw("grant select, insert, update, delete on all tables in schema public to ??", [url.username]);
    await drop(CURRENT);
    const failure = await rig.instance({ database: url.href }).catch(({ message }) => message);
    expect(failure).to.match(/lacks this version's ledger functions.*permission denied.*Grant CREATE/);

    await (await rig.instance()).stop();
    const on = await rig.instance({ database: url.href });
    const { key: secret } = (await on.as(MASTER_KEY).post("/key/generate", {})).body;
    expect((await rig.spend({ secret }, CENT, { on })).status).to.equal(200);
  });
});

import { statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect } from "chai";
import { SQLITE } from "../support/databases.js";
import { MASTER_KEY } from "../support/gateway.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";
import { CENT, useLedger } from "./rig.js";

/** Enough for a checkpoint, and about a quarter of what makes SQLite do one by itself. */
const LOG_BYTES = 12_500 * 4096;

describe("SQLite's log", () => {
  const rig = useLedger(SQLITE);
  const file = () => rig.url.slice("sqlite:".length);

  it("is copied into the database beside the calls, and loses none", async () => {
    const key = await rig.key();
    const filler = new Sqlite(file());
    filler.exec(
      `pragma wal_autocheckpoint = 0; pragma synchronous = off; create table filler as select zeroblob(${LOG_BYTES})`,
    );
    filler.close();
    expect(statSync(file()).size).to.be.below(LOG_BYTES);

    let calls = 0n;
    const oneMore = () => rig.spend(key, CENT).then(() => ++calls);
    await until(async () => (await oneMore()) && statSync(file()).size > LOG_BYTES, "a checkpoint");
    await oneMore();
    expect(statSync(`${file()}-wal`).size).to.be.below(2 * LOG_BYTES);
    expect(await rig.read(key)).to.include({ spend: calls * CENT, held: 0n });
    expect(await rig.rows("calls")).to.have.length(Number(calls));
  });

  it("is found and flushed when the database is named through a link", async () => {
    const link = join(scratchFolder(), "linked.db");
    symlinkSync(file(), link);
    const linked = await rig.instance({ database: `sqlite:${link}` });
    expect((await linked.as(MASTER_KEY).post("/key/generate", { key_alias: "linked" })).status).to.equal(200);
    expect(await rig.rows("keys", { alias: "linked" })).to.have.length(1);
  });
});

import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { decisionsIn } from "../support/decision-log.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { ok } from "../support/world.js";

describe("a gateway that stops amid admin writes", () => {
  // On a slow disk, SQLite's connection is free well before its commit is known to be safe.
  const { fdatasync } = fs;
  const syncWith = (sync) => ((fs.fdatasync = sync), syncBuiltinESMExports());
  before(() => syncWith((file, done) => setTimeout(fdatasync, 100, file, done)));
  after(() => syncWith(fdatasync));

  forEachDatabase((database) => {
    it("has logged as allowed exactly those that were stored", async () => {
      const config = { regogate: { decision_log: { file: "decisions.jsonl" } } };
      const gateway = await startGateway({ database, config });
      const write = () => gateway.as(MASTER_KEY).post("/budget/new", {});
      const writes = Array.from({ length: 10 }, () => write().catch(() => undefined));
      await Promise.race(writes);
      await gateway.stop();
      const allowed = decisionsIn(gateway.cwd).filter(({ outcome }) => outcome === "allowed");
      await Promise.all(writes);

      const next = await startGateway({ database: gateway.databaseUrl });
      const stored = await ok(next.as(MASTER_KEY).get("/budget/list")).finally(next.stop);
      expect(allowed).to.have.length(stored.length).and.not.be.empty;
    });
  });
});

import Sqlite from "better-sqlite3";
import { expect } from "chai";
import { runCli } from "../support/cli.js";
import { forEachDatabase, SQLITE } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { query } from "../support/postgres.js";

const LATER = "insert into regogate_migrations (name, batch) values ('999-later', 2)";

describe("a database that a newer version has migrated", () => {
  forEachDatabase((database) => {
    it("stops the start, with a message that names the migration", async () => {
      const gateway = await startGateway({ database });
      await gateway.stop();
      const url = gateway.databaseUrl;
      if (database === SQLITE) new Sqlite(url.slice("sqlite:".length)).exec(LATER).close();
      else await query(url, LATER);

      const env = { DATABASE_URL: url, REGOGATE_MASTER_KEY: MASTER_KEY };
      const { code, stdout, stderr } = await runCli(["serve", "--port", "0"], { env });
      expect([code, stdout]).to.deep.equal([1, ""]);
      expect(stderr).to.match(/^regogate: .*newer than this program.*999-later.*\n$/);
    });
  });
});

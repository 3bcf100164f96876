import Sqlite from "better-sqlite3";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { CONFIG } from "../admin/rig.js";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { query } from "../support/postgres.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";

/** Each makes a backup, and gives what puts it back under the running programs. */
async function backUpSqlite(url) {
  const live = url.slice("sqlite:".length);
  async function copy(from, to) {
    const source = new Sqlite(from);
    await source.backup(to).finally(() => source.close());
  }
  await copy(live, `${live}.backup`);
  return () => copy(`${live}.backup`, live);
}

/** As in a failover, every connection is lost, and new ones find a database that lacks the last writes. */
async function backUpPostgres(url) {
  const live = new URL(url).pathname.slice(1);
  const run = (sql) => query(new URL("postgres", url).href, sql);
  async function whileClosed(...statements) {
    await run(`alter database ${live} allow_connections false`);
    await run(`select pg_terminate_backend(pid, 10000) from pg_stat_activity where datname = '${live}'`);
    for (const sql of [...statements, `alter database ${live} allow_connections true`]) await run(sql);
  }
  await whileClosed(`create database ${live}_replica template ${live}`);
  return () => whileClosed(`drop database ${live} with (force)`, `alter database ${live}_replica rename to ${live}`);
}

describe("a database that goes back in time under running programs", () => {
  forEachDatabase((database) => {
    let writer, caller, directory, pdp;
    before(async () => {
      writer = await startGateway({ database, config: CONFIG });
      caller = await startGateway({ database: writer.databaseUrl, config: CONFIG });
      directory = await openDirectory(writer.databaseUrl);
      pdp = await createPdp({ directory });
    });
    after(() => Promise.all([writer?.stop(), caller?.stop(), pdp?.close()]).then(() => directory?.close()));

    /** A request may still meet a connection that was lost. */
    const answer = (send) => until(() => send().then((answered) => answered.status !== 503 && answered), "an answer");
    const post = (path, body) => ok(answer(() => writer.as(MASTER_KEY).post(path, body)));
    const status = async (key, model = "m1") =>
      (await answer(() => caller.as(key).post("/v1/chat/completions", chat(model, { max_tokens: 1 })))).status;
    async function isAllowed(key) {
      const self = { type: "key", id: hashOf(key) };
      const decide = () => pdp.decide({ principal: self, action: "key:read", resource: self }).catch(() => undefined);
      return (await until(decide, "a decision")).allow;
    }

    it("gives no later write the version of a lost one, in any cache", async () => {
      const { team_id } = await post("/team/new", {});
      const [{ key }, ofTeam] = [
        await post("/key/generate", { user_id: "ada" }),
        (await post("/key/generate", { team_id })).key,
      ];
      const [{ key: bystander }, model_info] = [await post("/key/generate", {}), { id: "stored" }];
      await post("/model/new", { ...CONFIG.model_list[0], model_name: "stored", model_info });
      const restore = await (database.name === "SQLite" ? backUpSqlite : backUpPostgres)(writer.databaseUrl);
      const seen = async () => [
        await status(key),
        await status(ofTeam),
        await status(bystander, "stored"),
        await isAllowed(key),
      ];

      await post("/key/update", { key, key_alias: "lost" });
      await post("/team/update", { team_id, team_alias: "lost" });
      await post("/model/update", { model_info, litellm_params: { mock_response: "Lost" } });
      expect(await seen()).to.deep.equal([200, 200, 200, true]);

      await restore();
      await post("/key/block", { key });
      await post("/team/block", { team_id });
      await post("/model/delete", model_info);
      // The model comes first, since any other stale version would make the instance read its models again.
      expect(await status(bystander, "stored")).to.equal(404);
      expect(await seen()).to.deep.equal([401, 401, 404, false]);
    });
  });
});

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { FIRST_RELEASE } from "../release/fixtures.js";
import { restore } from "../release/stored-data.js";
import { describeOnPostgres } from "../support/databases.js";
import { query } from "../support/postgres.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { ok } from "../support/world.js";
import { startPooler } from "./pooler.js";
import { useRig } from "./rig.js";

const TIMEOUTS = ["statement_timeout", "lock_timeout", "idle_in_transaction_session_timeout"];

describeOnPostgres("a hosted PostgreSQL", (database) => {
  const rig = useRig();

  async function behindPooler(url, options) {
    const pooler = await startPooler(url, options);
    rig.later(pooler.close);
    return pooler.url;
  }
  async function startWorking(url) {
    const gateway = await rig.start(url);
    await ok(gateway.write("ada@example.com"));
    await ok(gateway.call());
    await ok(gateway.readiness());
    return gateway;
  }
  const warnings = (gateway) => gateway.logs().filter(({ level }) => level === "warn");
  const schemasIn = async (url) =>
    (await query(url, "select schemaname from pg_tables where tablename = 'accounts' order by 1")).map(
      ({ schemaname }) => schemaname,
    );
  const failureOf = (started) => started.then(expect.fail, ({ message }) => message);

  describe("behind a pooler", () => {
    it("works where start-up parameters are refused, and says what to set on the role until it is set", async () => {
      const url = await database.createForGateway();
      const pooled = await behindPooler(url, { refuses: [...TIMEOUTS, "options"] });
      const first = await startWorking(`${pooled}?pgbouncer=true&connection_limit=1`);
      expect(first.output).to.include("alter role ROLE set lock_timeout");

      await query(url, `alter database ${new URL(url).pathname.slice(1)} set ${TIMEOUTS[2]} = '30s'`);
      expect((await rig.start(pooled)).output).not.to.include("alter role");
    });

    it("names the cure, and makes no table, where the schema can't be passed on", async () => {
      const url = await database.create();
      for (const options of [{ refuses: ["options"] }, { drops: ["options"] }]) {
        const message = await failureOf(rig.start(`${await behindPooler(url, options)}?schema=own`));
        expect(message).to.include('alter role ROLE set search_path = "own"');
      }
      expect(await schemasIn(url)).to.deep.equal([]);

      await query(url, `alter database ${new URL(url).pathname.slice(1)} set search_path = "own"`);
      await startWorking(`${await behindPooler(url, { refuses: ["options"] })}?schema=own`);
      expect(await schemasIn(url)).to.deep.equal(["own"]);
    });
  });

  describe("with a schema in its URL", () => {
    it("goes on using the tables that the first release made in public, and says so", async () => {
      const url = await restore(FIRST_RELEASE, database);
      await query(url, "create schema own");
      // The second start finds them upgraded.
      for (let start = 0; start < 2; start++) {
        const gateway = await rig.start(`${url}?schema=own`);
        expect(gateway.output).to.include("made Regogate's tables in public");
        expect((await ok(gateway.master.get("/user/list"))).total).to.be.above(0);
      }
      expect(await schemasIn(url)).to.deep.equal(["public"]);
    });

    it("keeps a deployment there, apart from the one in public, for the library too", async () => {
      const url = await database.createForGateway();
      const name = 'Our "own" \\ one.?';
      const own = `${url}?${new URLSearchParams({ schema: name, options: "-c work_mem=5MB" })}`;
      const inPublic = await rig.start(`${url}?schema=public`);
      await ok(inPublic.write("ben@example.com"));
      const inOwn = await startWorking(own);
      expect(await schemasIn(url)).to.have.members([name, "public"]);
      const users = async ({ master }) => (await ok(master.get("/user/list"))).users.map(({ user_id }) => user_id);
      expect([await users(inOwn), await users(inPublic)]).to.deep.equal([["ada@example.com"], ["ben@example.com"]]);

      const directory = await openDirectory(own);
      const pdp = await createPdp({ directory });
      rig.later(() => pdp.close().then(() => directory.close()));
      const readsSelf = async (id) =>
        (await pdp.decide({ principal: { type: "user", id }, action: "user:read", resource: { type: "user", id } }))
          .allow;
      expect([await readsSelf("ada@example.com"), await readsSelf("ben@example.com")]).to.deep.equal([true, false]);
    });
  });

  describeWith("openssl", "under a private authority", (openssl) => {
    it("names each cure in the log, and works with the one that it names", async () => {
      const [cert, key] = ["cert.pem", "key.pem"].map((name) => join(scratchFolder(), name));
      const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost";
      execFileSync(openssl, [...request.split(" "), "-out", cert, "-keyout", key], { stdio: "ignore" });
      const plain = await database.createForGateway();
      const url = await behindPooler(plain, { tls: { cert: readFileSync(cert), key: readFileSync(key) } });
      const direct = await behindPooler(plain);

      for (const [wrong, cure] of [
        [`${url}?sslmode=require`, "add sslrootcert=FILE"],
        [`${url}?sslrootcert=system`, "add sslrootcert=FILE"],
        [`${url}?sslrootcert=${cert}.missing`, "must name files that can be read"],
        [url, "add sslmode=verify-full"],
        [`${direct}?sslmode=verify-full`, "sslmode=disable"],
      ]) {
        const gateway = await rig.start(wrong);
        expect(
          warnings(gateway)
            .map(({ cause }) => cause)
            .join(),
        ).to.include(cure);
        expect((await gateway.readiness()).status).to.equal(503);
      }
      await startWorking(`${url.replace("127.0.0.1", "localhost")}?sslmode=require&sslrootcert=${cert}`);
    });
  });
});

import { expect } from "chai";
import { startRelay } from "../ledger/relay.js";
import { connectTo, describeOnPostgres, forEachDatabase } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { clearOfMidnight } from "../spend/tenant.js";
import { ok } from "../support/world.js";
import { codesOf, countOf, openSite } from "./rig.js";

const CHAT = "/v1/chat/completions";
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

describe("a flood of refusals", () => {
  forEachDatabase((database) => {
    let w, sql;
    before(async () => {
      w = await openSite(database);
      sql = connectTo(w.gateway.databaseUrl);
    });
    after(() => Promise.all([w?.close(), sql?.destroy()]));
    const instance = (refusals) =>
      startGateway({ database: w.gateway.databaseUrl, config: { ...w.config, regogate: { refusals } } });

    it("adds to a count past ten a second, keeps a row for each code, and leaves the directory's version alone", async () => {
      const key = await w.key({ models: ["m1"], max_budget: 0 });
      const version = () => sql("accounts").max({ version: "version" }).first();
      const [before, began] = [await version(), performance.now()];
      await times(150, (index) => w.errorOf(w.chat(key, `forbidden-${index}`)));
      const spent = await w.errorOf(w.chat(key));
      const seconds = Math.ceil((performance.now() - began) / 1000);
      await until(() => w.rowOf(spent), "the last refusal");

      const rows = await w.rows(w.master, { api_key: key, code: "model_not_allowed" });
      expect(countOf(rows)).to.equal(150);
      expect(rows.length).to.be.within(10, 10 * (seconds + 1));
      expect(await w.rowOf(spent)).to.deep.include({ count: 1, reasons: spent.reasons });
      expect(await version()).to.deep.equal(before);
    });

    it("stays within a tenant's cap on any number of instances, is counted whole, and leaves room for quiet keys", async () => {
      await clearOfMidnight();
      const organization_id = await w.organization();
      const [noisy, quiet, ...crowd] = await times(14, () => w.key({ organization_id, rpm_limit: 0 }));
      /** Stopping an instance stores what it has. */
      async function refuse(keys, path = CHAT) {
        const instances = await times(2, () => instance({ max_rows_per_day: 20 }));
        const errors = await times(keys.length, (index) =>
          w.errorOf(instances[index % 2].as(keys[index]).post(path, path === CHAT ? chat("m1") : {})),
        );
        await Promise.all(instances.map((one) => one.stop()));
        return errors;
      }

      await refuse(Array(40).fill(noisy));
      const ofNoisy = await w.rows(w.master, { api_key: noisy });
      expect([ofNoisy.length, countOf(ofNoisy)]).to.deep.equal([5, 40]);
      const [latest, first] = await refuse([noisy, quiet]);
      expect(await w.rowOf(first, w.with(quiet))).to.include({ count: 1 });
      const summary = await w.rowOf(latest, w.with(noisy));
      expect(summary.count).to.be.above(1);

      await refuse([...crowd, ...crowd, ...crowd, ...crowd]);
      await refuse([quiet, noisy], "/team/new");
      const rows = await w.rows(w.master, { organization_id });
      expect(countOf(rows)).to.equal(40 + 2 + 48 + 2);
      expect(rows.filter(({ api_key }) => api_key !== null)).to.have.length(20);
      const past = rows.filter(({ api_key }) => api_key === null);
      expect(past.flatMap(codesOf)).to.have.members(["rate_limited", "key_scope"]);
    });

    it("waits in memory while it can't be stored, and holds up no answer", async () => {
      const key = await w.key({ models: ["m1"] });
      await sql.schema.renameTable("refusals", "refusals_away");
      await times(20, () => w.errorOf(w.chat(key, "m2")));
      await until(() => w.gateway.output.includes("Refusals can't be stored"), "a failed write");
      await times(20, () => w.errorOf(w.chat(key, "m2")));
      await ok(w.chat(key));
      await sql.schema.renameTable("refusals_away", "refusals");
      await w.stored();
      expect(countOf(await w.rows(w.master, { api_key: key }))).to.equal(40);
    });

    it("is deleted once it is older than the retention", async () => {
      await sql("refusals").update({ at: 1000 });
      const fresh = await w.errorOf(w.as("u1").get("/audit"));
      await w.stored();
      await sql("refusals")
        .where("at", ">", 1000)
        .update({ at: Date.now() + 3_600_000 });
      const sweeper = await instance({ retention: "1s" });
      await until(async () => (await w.get("/refusals")).total === 2, "old rows to go").finally(sweeper.stop);
      expect(await w.rowOf(fresh)).to.include({ route: "/audit" });
    });
  });

  describeOnPostgres("on PostgreSQL alone", (database) => {
    let w, relay, sql;
    before(async () => {
      const url = await database.createForGateway();
      [relay, sql] = [await startRelay(url), connectTo(url)];
      w = await openSite(relay.url);
    });
    after(async () => {
      await Promise.all([w?.close(), sql?.destroy()]);
      await relay?.close();
    });

    it("is stored while another transaction holds the ledger's locks", async () => {
      await sql.transaction(async (trx) => {
        await trx("ledger_clock").update({ id: 1 });
        await trx("accounts").select("id").forUpdate();
        const error = await w.errorOf(w.as("u1").get("/audit"));
        await until(() => w.rowOf(error), "the row");
      });
    });

    it("is counted once when the answer to its commit is lost", async () => {
      const key = await w.key({ rpm_limit: 0 });
      const lost = relay.loseAnswerTo("COMMIT");
      await times(3, () => w.errorOf(w.chat(key)));
      await lost;
      await w.stored();
      expect(w.gateway.output).to.include("Refusals can't be stored");
      expect(countOf(await w.rows(w.master, { api_key: key }))).to.equal(3);
    });
  });
});

import { hash } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { startRelay } from "../ledger/relay.js";
import { serve } from "../pdp/support/servers.js";
import { withKnex } from "../release/stored-data.js";
import { describeOnPostgres, forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { repack } from "../support/repack.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";

const recordsOf = async (gateway, table_name) =>
  (await ok(gateway.as(MASTER_KEY).get("/audit", { table_name, sort_order: "asc", page_size: 100 }))).audit_logs;

const storedRevisions = async (url) =>
  (await withKnex(url, (sql) => sql("audit").where({ subkind: "policy" }).orderBy("position"))).map(
    ({ after_value }) => JSON.parse(after_value).revision,
  );

describe("the audit records of bundles", () => {
  describeOnPostgres("on two instances", (database) => {
    let bundle, relay, gateways, url;

    /** Resolves when every instance serves it. */
    async function deploy(revision, more) {
      const loads = (gateway) => gateway.logs().filter(({ msg }) => msg === "Loaded a new bundle.").length;
      const before = gateways.map(loads);
      writeFileSync(`${bundle}.new`, repack({ ".manifest": JSON.stringify({ revision, ...more }) }));
      renameSync(`${bundle}.new`, bundle);
      await until(() => gateways.every((gateway, index) => loads(gateway) > before[index]));
    }
    const recorded = (count) => until(async () => (await storedRevisions(url)).length >= count);

    before(async () => {
      bundle = join(scratchFolder({ "bundle.tgz": repack({ ".manifest": '{"revision": "r1"}' }) }), "bundle.tgz");
      relay = await startRelay((url = await database.create()));
      const config = { regogate: { policy: { bundle, poll_seconds: 0.02 } } };
      gateways = await Promise.all([1, 2].map(() => startGateway({ database: relay.url, config })));
    });
    after(() => Promise.all(gateways.map((gateway) => gateway.stop())).finally(relay.close));

    it("are one for the start, and one for a replacement, even under the same revision", async () => {
      await deploy("r1", { metadata: { other: true } });
      await recorded(2);
      const [first, second, ...more] = await recordsOf(gateways[0], "Regogate_Policy");
      expect(first).to.include({ action: "created", object_id: "policy", changed_by: "gateway", before_value: null });
      expect(second.before_value).to.deep.equal(first.updated_values);
      const sha256 = hash("sha256", readFileSync(bundle));
      expect(second.updated_values).to.include({ revision: "r1", source: bundle, sha256 });
      expect(more).to.deep.equal([]);
    });

    it("wait for a database that is down, and are then stored once each", async () => {
      relay.refuses = true;
      await withKnex(url, (sql) =>
        sql.raw(
          "select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()",
        ),
      );
      await deploy("r2");
      await deploy("r3");
      expect(await storedRevisions(url)).to.have.length(2);
      relay.refuses = false;
      await recorded(4);
      await Promise.all(gateways.map((gateway) => gateway.stop()));
      expect(await storedRevisions(url)).to.deep.equal(["r1", "r1", "r2", "r3"]);
    });
  });

  it("follow a remote PDP's revision, and stay few while its replicas take turns", async () => {
    let revision;
    const pdp = await serve((request, response) => {
      const body = { result: { allow: true, reasons: [] }, provenance: { revision } };
      response.statusCode = request.url.includes("/decision") ? 200 : 404;
      response.end(JSON.stringify(body));
    });
    const gateway = await startGateway({ config: { regogate: { pdp: { url: pdp.url } } } });
    for (let turn = 0; turn <= 12; turn++) {
      revision = "ab"[turn % 2];
      await gateway.as(MASTER_KEY).get("/team/info", { team_id: "none" });
      await until(async () => (await storedRevisions(gateway.databaseUrl)).length > Math.min(turn, 5));
    }
    await Promise.all([gateway.stop(), pdp.close()]);
    // Three turns of each, and then the one that was in use at the end.
    expect((await storedRevisions(gateway.databaseUrl)).join("")).to.equal("abababa");
  });
});

describe("the audit records of configured limits", () => {
  forEachDatabase((database) => {
    let gateway;
    let seen = 0;

    /** Gives the records that this start added. */
    async function restart(litellm_settings, regogate) {
      await gateway?.stop();
      gateway = await startGateway({
        database: gateway?.databaseUrl ?? database,
        config: { litellm_settings, regogate },
      });
      const added = (await recordsOf(gateway, "LiteLLM_Config")).slice(seen);
      seen += added.length;
      return Object.fromEntries(added.map((one) => [one.object_id, [one.before_value, one.updated_values]]));
    }
    after(() => gateway.stop());

    const NONE = { max_budget: null, budget_duration: null };
    const BUDGET = { max_budget: 100.5, budget_duration: "30d" };
    const LIMITS = { ...BUDGET, upperbound_key_generate_params: { max_budget: 5 }, max_internal_user_budget: 2 };
    const ROLES = { roles: { auditor: ["audit:read"] } };

    it("name what a start changes, and nothing when the same file starts again", async () => {
      expect(await restart(LIMITS, ROLES)).to.deep.equal({
        platform_budget: [NONE, BUDGET],
        upperbound_key_generate_params: [{}, { max_budget: 5 }],
        default_internal_user_params: [{}, { max_budget: 2 }],
        roles: [{}, ROLES.roles],
      });
      expect(await restart(LIMITS, ROLES)).to.deep.equal({});
      expect(await recordsOf(gateway, "Regogate_Policy")).to.have.length(1);
      expect(await recordsOf(gateway, "LiteLLM_BudgetTable")).to.deep.equal([]);
      expect(gateway.output).not.to.include("lifted");
    });

    it("name a budget that is lifted, as it stood, and the log warns of it", async () => {
      // As an instance of the first release sets it.
      await withKnex(gateway.databaseUrl, (sql) =>
        sql("accounts").where({ id: "platform" }).update({ max_budget: 7e9 }),
      );
      const stood = { ...BUDGET, max_budget: 7 };
      expect(await restart({ ...LIMITS, max_budget: undefined, budget_duration: undefined }, ROLES)).to.deep.equal({
        platform_budget: [stood, NONE],
      });
      expect(gateway.logs().find(({ msg }) => msg.includes("budget is lifted"))).to.include({
        level: "warn",
        ...stood,
      });
      expect((await ok(gateway.as(MASTER_KEY).get("/global/spend"))).max_budget).to.be.not.ok;
    });

    it("have only kinds that the first release can show", async () => {
      const kinds = await withKnex(gateway.databaseUrl, (sql) => sql("audit").distinct().pluck("kind"));
      expect(kinds).to.deep.equal(["budget"]);
    });
  });
});

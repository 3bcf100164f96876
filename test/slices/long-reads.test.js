// A long read takes turns with calls, gives its whole answer, and stops when its client goes.
import { connect } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { CALL, configWith, heavyKeys, largeTeam, longModelLists, smallTenant } from "../bench/neighbours/tenants.js";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";

/** More than is sorted, grouped or written at once, in a file too large for SQLite's main thread. */
const MEMBERS = 2100;
const [KEYS, MODELS] = [30, 100];
const TODAY = new Date().toISOString().slice(0, 10);

/** Resolves to the result, and to how often the event loop turned meanwhile. */
async function countingTurns(work) {
  let [turns, isDone] = [0, false];
  const done = work.finally(() => (isDone = true));
  for (; !isDone; turns++) await nextTurn();
  return [await done, turns];
}

describe("a long read", () => {
  forEachDatabase((database) => {
    let gateway, quiet, heavy, team;
    const call = () => ok(gateway.as(quiet.key).post("/v1/chat/completions", CALL));

    /**
     * The answer, once five calls of another tenant, one after the other, were answered while it was under way. A busy
     * machine may hold up the calls' database instead, so this is tried until it happens.
     */
    function besideCalls(key, path, query) {
      return until(async () => {
        let isDone = false;
        const answer = ok(gateway.as(key).get(path, query)).finally(() => (isDone = true));
        for (let count = 0; count < 5; count++) await call();
        const wasUnderWay = !isDone;
        const body = await answer;
        return wasUnderWay && body;
      }, `calls to pass ${path}`);
    }

    before(async () => {
      gateway = await startGateway({ database, config: configWith(MODELS) });
      quiet = await smallTenant(gateway, "quiet");
      [heavy, team] = [await heavyKeys(gateway, KEYS), await largeTeam(gateway, MEMBERS)];
      await call();
    });
    after(() => gateway.stop());

    it("of keys with large metadata lets calls pass", async () => {
      const { keys } = await besideCalls(heavy.key, "/user/info");
      expect(keys.map(({ metadata }) => Object.keys(metadata).length)).to.eql(Array(KEYS).fill(5000));
    });

    it("of a large team lets calls pass, and shows a member all the members but only their own spend and key", async () => {
      const { team_info, keys, team_memberships } = await besideCalls(team.key, "/team/info", { team_id: team.id });
      const others = Array.from({ length: MEMBERS - 1 }, (_, n) => `${team.id}-user-${n + 1}`);
      expect(team_info.members_with_roles).to.eql([
        { role: "user", user_id: team.id, user_email: `${team.id}@example.com` },
        ...others.map((user_id) => ({ role: "user", user_id, user_email: null })),
      ]);
      expect([...keys, ...team_memberships].map(({ user_id }) => user_id)).to.eql([team.id, team.id]);
    });

    it("stops when its client goes", async () => {
      const head = `GET /organization/info?organization_id=${team.id} HTTP/1.1\r\nhost: a\r\nauthorization: Bearer ${team.admin}`;
      const client = connect(new URL(gateway.url).port, "127.0.0.1");
      client.write(`${head}\r\n\r\n`);
      // Enough for it to begin, and far fewer than its queries alone take.
      for (let turn = 0; turn < 15; turn++) await nextTurn();
      client.destroy();
      const line = await until(() => gateway.logs().find(({ route }) => route === "/organization/info"));
      expect(line).to.include({ status: 499, outcome: "client_closed" });
    });

    // What follows does not depend on the database.
    if (database.name !== "SQLite") return;

    it("of usage is sorted and summed whole", async () => {
      const query = { start_date: TODAY, end_date: TODAY, team_id: team.id, group_by: "api_key" };
      const keys = await besideCalls(MASTER_KEY, "/global/spend/report", query);
      const costs = keys.map(({ total_cost }) => total_cost);
      expect(new Set(keys.map(({ api_key }) => api_key)).size).to.equal(MEMBERS);
      expect(costs).to.eql(costs.toSorted((a, b) => b - a));
    });

    it("of models under five long lists lets calls pass", async () => {
      const { key } = await longModelLists(gateway);
      expect((await besideCalls(key, "/v1/models")).data).to.have.length(MODELS);
    });

    it("in the library leaves its host's event loop turning", async () => {
      const directory = await openDirectory(gateway.databaseUrl);
      const pdp = await createPdp({ directory });
      const question = { principal: { type: "user", id: `${team.id}-admin` }, action: "team:read" };
      const requests = Array(1000).fill({ ...question, resource: { type: "team", id: team.id } });
      const [decisions, turns] = await countingTurns(pdp.decideAll(requests));
      expect(decisions.filter(({ allow }) => allow)).to.have.length(1000);
      expect(turns).to.be.above(5);
      const { results } = await pdp.searchResources({ ...question, type: "team" });
      expect(results).to.eql([{ type: "team", id: team.id }]);
      await pdp.close().then(() => directory.close());
    });
  });
});

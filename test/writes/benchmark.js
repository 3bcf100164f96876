// Measures the writes that reach many rows. See `make bench-writes`.
import { setTimeout as sleep } from "node:timers/promises";
import { connectTo, forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, spawnGateway } from "../support/gateway.js";
import { ok } from "../support/world.js";
import { makeFanOuts } from "./fan-outs.js";
import { startWiretap } from "./wiretap.js";

const MEMBERS = Number(process.env.MEMBERS ?? 2000);
const PAUSE_MS = 10;
const config = { model_list: [{ model_name: "m1", litellm_params: { model: "openai/gpt-4o", mock_response: "Hi" } }] };

/** Sends one request after another until `isDone`, and gives the longest that one took. */
async function slowest(send, isDone) {
  let longest = 0;
  while (!isDone()) {
    const began = performance.now();
    await ok(send());
    longest = Math.max(longest, performance.now() - began);
    await sleep(PAUSE_MS);
  }
  return Math.round(longest);
}

describe(`writes on a team of ${MEMBERS}`, function () {
  this.timeout(0);
  forEachDatabase((database) => {
    it("are measured beside another tenant's requests", async () => {
      const url = await database.create();
      const tap = url.startsWith("sqlite:") ? undefined : await startWiretap(url);
      // The other tenant's writes go to a second instance, so that their round trips are not counted.
      const gateway = await spawnGateway({ database: tap?.url ?? url, config });
      const second = await spawnGateway({ database: url, config });
      const [master, sql, rows] = [gateway.as(MASTER_KEY), connectTo(url), {}];
      const { key } = await ok(master.post("/key/generate", {}));
      const { team_id } = await ok(master.post("/team/new", {}));
      const call = () =>
        gateway.as(key).post("/v1/chat/completions", { model: "m1", messages: [{ role: "user", content: "Hi" }] });
      const write = () => second.as(MASTER_KEY).post("/team/update", { team_id, team_alias: String(Math.random()) });
      for (let round = 0; round < 20; round++) await Promise.all([call(), write()]);

      await makeFanOuts(master, sql, MEMBERS, async (name, send) => {
        let isDone = false;
        const others = [() => master.get("/health/liveness"), call, write].map((one) => slowest(one, () => isDone));
        const [began, roundTrips] = [performance.now(), tap?.roundTrips];
        await send().finally(() => (isDone = true));
        const own = {
          ms: Math.round(performance.now() - began),
          "round trips": tap ? tap.roundTrips - roundTrips : "",
        };
        const [probe, otherCall, otherWrite] = await Promise.all(others);
        rows[name] = { ...own, "slowest probe": probe, "slowest call": otherCall, "slowest write": otherWrite };
      });
      console.table(rows);
      await Promise.all([gateway.stop(), second.stop(), sql.destroy()]);
      tap?.close();
    });
  });
});

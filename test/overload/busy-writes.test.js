import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { buildWorld, ok } from "../support/world.js";

const CHAT = "/v1/chat/completions";

forEachDatabase((database) => {
  describe("calls beside a series of writes", () => {
    let provider, gateway, world;
    before(async () => {
      provider = await startProvider();
      const config = { ...provider.config, litellm_settings: { max_end_user_budget: 1 } };
      gateway = await startGateway({ database, config });
      world = await buildWorld(gateway);
    });
    after(() => Promise.all([gateway?.stop(), provider.close()]));

    it("are all served while their organization is updated back to back", async () => {
      const statuses = new Set();
      let updates = 0;
      async function update() {
        for (; updates < 30; updates++) {
          await ok(world.master.patch("/organization/update", { organization_id: world.A, rpm_limit: 1e6 + updates }));
        }
      }
      async function call() {
        while (updates < 30) statuses.add((await world.as("u1").post(CHAT, chat("m1"))).status);
      }
      await Promise.all([update(), call(), call(), call()]);
      expect([...statuses]).to.deep.equal([200]);
    });

    it("that enrol many customers at once all pass, and another tenant's doesn't wait for them", async () => {
      const served = [];
      const call = async (name, n) => {
        await ok(world.as(name).post(CHAT, chat("m1", { user: `${name}-${n}` })));
        served.push(name);
      };
      const flood = Array.from({ length: 40 }, (_, n) => call("u1", n));
      await Promise.race(flood);
      await Promise.all([call("b1", 0), ...flood]);
      expect(served.at(-1)).to.equal("u1");
    });
  });
});

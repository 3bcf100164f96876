import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { startUpload } from "../support/upload.js";
import { hashOf, ok } from "../support/world.js";

const CHAT = "/v1/chat/completions";
const LARGE = chat("m1", { messages: [{ role: "user", content: "a ".repeat(150_000) }] });

forEachDatabase((database) => {
  describe("a key whose limit is used up", () => {
    let provider, gateway, master;
    before(async () => {
      provider = await startProvider();
      gateway = await startGateway({ database, config: provider.config });
      master = gateway.as(MASTER_KEY);
    });
    afterEach(() => provider.reset());
    after(() => Promise.all([gateway?.stop(), provider.close()]));

    const newKey = async (fields) => (await ok(master.post("/key/generate", fields))).key;
    /** The answer to a call whose body never comes. */
    async function withoutBody(key, length) {
      const upload = startUpload(gateway.url + CHAT, key, { length });
      return upload.answer.finally(upload.close);
    }

    it("hears the usual 429 without sending its body, which is stored like any other", async () => {
      for (const limit of ["rpm_limit", "tpm_limit"]) {
        const key = await newKey({ [limit]: 1 });
        await ok(gateway.as(key).post(CHAT, chat()));
        const usual = await gateway.as(key).post(CHAT, chat());
        for (const length of [64 * 2 ** 20, 40_000, undefined]) {
          const { status, headers, body } = await withoutBody(key, length);
          expect([status, body.error.type, body.error.reasons[0].code]).to.eql([
            429,
            "rate_limit_error",
            "rate_limited",
          ]);
          expect(body.error.message.replace(/\d/g, "")).to.equal(usual.body.error.message.replace(/\d/g, ""));
          expect(Object.keys(headers)).to.have.members(
            Object.keys(usual.headers).filter((name) => name in headers || name !== "keep-alive"),
          );
        }
        const lines = () =>
          gateway.logs().filter((line) => line.key_id === hashOf(key) && line.outcome === "rate_limited");
        await until(() => lines().length === 4, "the refusals to be logged");
      }
      const stored = async () => (await ok(master.get("/refusals", { code: "rate_limited" }))).data;
      await until(async () => (await stored()).length === 8, "the refusals to be stored");
    });

    it("is served from the next request once its limit is raised, and hears 401 once it is blocked", async () => {
      const key = await newKey({ rpm_limit: 1 });
      await ok(gateway.as(key).post(CHAT, LARGE));
      expect((await gateway.as(key).post(CHAT, LARGE)).status).to.equal(429);
      await ok(master.post("/key/update", { key, rpm_limit: 2 }));
      await ok(gateway.as(key).post(CHAT, LARGE));
      await ok(master.post("/key/block", { key }));
      expect((await withoutBody(key, 2 ** 20)).status).to.equal(401);
    });

    it("is refused for its team's parallel limit, and served as soon as the open call has ended", async () => {
      const { team_id } = await ok(master.post("/team/new", { max_parallel_requests: 1 }));
      const key = await newKey({ team_id });
      provider.next({ hold: 0 });
      const open = gateway.as(key).post(CHAT, chat());
      await until(() => provider.holding() === 1);
      expect((await withoutBody(key, 2 ** 20)).body.error.message).to.include("max_parallel_requests");
      provider.release();
      await ok(open);
      await ok(gateway.as(key).post(CHAT, LARGE));
    });
  });
});

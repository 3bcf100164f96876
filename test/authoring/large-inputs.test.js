// The largest lists that the API takes are decided, also by the rules of the first release.
import { join } from "node:path";
import { expect } from "chai";
import { ROOT } from "../support/cli.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { ok } from "../support/world.js";

const RELEASED = join(ROOT, "test/release/fixtures/4dcfe2c/built-in.tgz");
const many = (length, make) => Array.from({ length }, (_, index) => make(index));

describe("a large input", () => {
  let provider, today, released, master;

  before(async () => {
    provider = await startProvider();
    today = await startGateway({ config: provider.config });
    const config = { ...provider.config, regogate: { policy: { bundle: RELEASED } } };
    released = await startGateway({ config, database: today.databaseUrl });
    master = today.as(MASTER_KEY);
  });
  after(() => Promise.all([today?.stop(), released?.stop(), provider?.close()]));

  it("is decided for a key with 1,000 patterns", async () => {
    const models = [...many(999, (index) => `*/project-${index}-*`), "m1"];
    const { key } = await ok(master.post("/key/generate", { models }));
    for (const gateway of [today, released]) {
      await ok(gateway.as(key).post("/v1/chat/completions", chat("m1")));
      const { body } = await gateway.as(key).post("/v1/chat/completions", chat("m2"));
      expect(body.error.reasons.map(({ code }) => code)).to.eql(["model_not_allowed"]);
    }
  });

  it("is decided for 1,000 models under a team's 1,000 patterns", async () => {
    const { team_id } = await ok(master.post("/team/new", { models: many(1000, (index) => `*/project-${index}-*`) }));
    const models = many(1000, (index) => `vendor/project-${index + 1}-chat`);
    const { body } = await master.post("/key/generate", { team_id, models });
    expect(body.error.reasons.map(({ message }) => message).join()).to.match(
      /^The model vendor\/project-1000-chat [^,]*$/,
    );
  });

  it("is decided for a user in 400 teams", async () => {
    const teams = many(400, (index) => `t${index}`);
    await Promise.all(
      many(8, async (lane) => {
        for (const team_id of teams.filter((_, index) => index % 8 === lane))
          await ok(master.post("/team/new", { team_id }));
      }),
    );
    const { key } = await ok(master.post("/user/new", { user_id: "busy@example.com", teams }));
    expect((await ok(today.as(key).get("/user/info"))).teams).to.have.length(400);
    const self = { action: "user:read", resource: { type: "user", id: "busy@example.com" } };
    expect((await ok(released.as(key).post("/policy/explain", self))).allow).to.equal(true);
  });
});

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { CHAT, useGateway } from "../llm/rig.js";
import { MASTER_KEY } from "../support/gateway.js";
import { chat, PROVIDER_KEY } from "../support/provider.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";

const [VIRTUAL, ROTATED, UNKNOWN] = ["virtual", "rotated", "unknown"].map((name) => `sk-${name}-marker-0123456789`);

describe("the provider's, the master's and the callers' keys", () => {
  const rig = useGateway((provider) => ({
    ...provider.config,
    model_list: [...provider.config.model_list, provider.model("slow", { timeout: 0.05 })],
    regogate: { log_level: "debug", decision_log: { file: "decisions.jsonl" } },
  }));

  it("are in no answer, log, metric, audit record or decision after failures at debug level", async () => {
    const { gateway, master, provider } = rig;
    await rig.admin("/key/generate", { key: VIRTUAL, user_id: "ada@example.com" });
    await rig.admin(`/key/${VIRTUAL}/regenerate`, { new_key: ROTATED, grace_period: "1h" });
    const client = gateway.as(VIRTUAL);
    const echo = { error: { message: `Incorrect API key provided: ${PROVIDER_KEY}` } };
    provider.next({ status: 404, body: echo }, { cut: 0 }, { hold: 0 });
    const answers = [
      await client.post(CHAT, chat("m1")),
      await client.post(CHAT, chat("m1")),
      await client.post(CHAT, chat("slow")),
      await client.get(`/${ROTATED}`, { key: MASTER_KEY }),
      await client.get("/key/info", { key: MASTER_KEY }),
      await master.post("/key/delete", { keys: [UNKNOWN] }),
      await master.post("/key/generate", { key: ROTATED }),
      await gateway.as(UNKNOWN).post(CHAT, chat("m1")),
      await gateway.as().post("/auth/login", { key: UNKNOWN }, { "x-regogate-console": "1" }),
      await client.post(CHAT, chat("m1")),
    ];
    expect(answers.map(({ status }) => status)).to.deep.equal([404, 502, 504, 404, 403, 404, 409, 401, 401, 200]);

    const holdsLast = (text) => text.includes(answers.at(-1).headers["x-request-id"]) && text;
    const places = {
      answers: JSON.stringify(answers),
      log: await until(() => holdsLast(gateway.output)),
      decisions: await until(() => holdsLast(readFileSync(join(gateway.cwd, "decisions.jsonl"), "utf8"))),
      metrics: await ok(master.get("/metrics")),
      audit: JSON.stringify(await ok(master.get("/audit"))),
      calls: JSON.stringify(await rig.rows()),
    };
    expect(places.audit).to.include("/key/{key}/regenerate");
    for (const [place, text] of Object.entries(places)) {
      for (const secret of [PROVIDER_KEY, MASTER_KEY, VIRTUAL, ROTATED, UNKNOWN]) {
        expect(text.includes(secret), `${secret} in the ${place}`).to.equal(false);
      }
    }
    const sent = JSON.stringify(provider.requests.map(({ headers, text }) => [headers, text]));
    expect(sent).to.include(PROVIDER_KEY).and.not.include(VIRTUAL);
  });
});

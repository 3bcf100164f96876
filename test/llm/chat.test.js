import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { spawnGateway } from "../support/gateway.js";
import { chat, TEXT } from "../support/provider.js";
import { until } from "../support/until.js";
import { CHAT, eventsOf, reading, streamedText, useGateway } from "./rig.js";

describe("a chat's cost and limits", () => {
  forEachDatabase((database) => {
    const rig = useGateway(
      ({ config, model, refusingUrl }) => ({
        ...config,
        model_list: [...config.model_list, model("down", { api_base: refusingUrl }), model("unpriced", {}, {})],
      }),
      { database },
    );

    it("costs the same plain or streamed, and sends a usage chunk only to the client that asks", async () => {
      const client = await rig.newKey();
      const plain = await client.post(CHAT, chat("m1"));
      const streamed = await client.post(CHAT, chat("m1", { stream: true }));
      const asked = await client.post(CHAT, chat("m1", { stream: true, stream_options: { include_usage: true } }));

      expect(plain.body.choices[0].message.content).to.equal(TEXT);
      expect(plain.headers["x-litellm-response-cost"]).to.equal("0.01");
      expect([streamed, asked].map(({ text }) => streamedText(text))).to.deep.equal([TEXT, TEXT]);
      expect([streamed, asked].map(({ text }) => eventsOf(text).filter(({ usage }) => usage).length)).to.deep.equal([
        0, 1,
      ]);
      expect(streamed.text).to.match(/data: \[DONE\]\n\n$/);
      const rows = await rig.rows({ api_key: client.key });
      expect(rows.map((row) => [row.spend, row.status, row.estimated])).to.deep.equal(
        Array(3).fill([0.01, "success", false]),
      );
      expect(rows[0]).to.include({
        call_type: "acompletion",
        model_group: "m1",
        prompt_tokens: 10,
        completion_tokens: 100,
      });
    });

    it("charges a flagged estimate when the client hangs up in mid-stream", async () => {
      const { key } = await rig.newKey();
      const hangUp = new AbortController();
      rig.provider.next({ hold: 3, text: "one two six ten" });
      await reading(await rig.open(key, CHAT, chat("m1", { stream: true }), hangUp))(3);
      hangUp.abort();

      const [row] = await rig.settled(key, 1);
      expect([row.spend, row.completion_tokens, row.estimated]).to.deep.equal([0.0003, 3, true]);
    });

    it("charges nothing and leaves no hold while the provider refuses connections", async () => {
      const client = await rig.newKey({ max_budget: 0.01 });
      for (let call = 0; call < 10; call++) expect((await client.post(CHAT, chat("down"))).status).to.equal(502);

      const rows = await rig.rows({ api_key: client.key });
      expect(rows.map(({ spend, status }) => [spend, status])).to.deep.equal(Array(10).fill([0, "failure"]));
      expect((await client.post(CHAT, chat("m1"))).status).to.equal(200);
    });

    it("still serves a free model, the key's page and the model list when the budget is spent", async () => {
      const client = await rig.newKey({ max_budget: 0.01, budget_duration: "1mo" });
      await client.post(CHAT, chat("m1"));
      const refused = await client.post(CHAT, chat("m1"));
      const { info } = (await client.get("/key/info")).body;

      expect([refused.status, refused.body.error.type]).to.deep.equal([429, "budget_exceeded"]);
      expect(refused.headers).to.include({ "x-should-retry": "false" }).and.not.have.property("retry-after");
      const month = new Date(info.budget_reset_at).toLocaleString("en", { month: "long", timeZone: "UTC" });
      for (const fact of ["key", "$0.01", `resets on 1 ${month}`]) expect(refused.body.error.message).to.include(fact);
      expect((await client.post(CHAT, chat("m1", { max_tokens: 0 }))).status).to.equal(429);
      expect(rig.provider.requests).to.have.length(1);
      expect((await client.post(CHAT, chat("free"))).status).to.equal(200);
      expect((await client.get("/v1/models")).status).to.equal(200);
    });

    it("holds the cap of every choice, and tells a client to retry when only holds are in its way", async () => {
      const client = await rig.newKey({ max_budget: 0.03 });
      rig.provider.next({ hold: 0 });
      const first = client.post(CHAT, chat("m1", { n: 3 }));
      await until(() => rig.provider.holding());
      const refused = await client.post(CHAT, chat("m1"));
      rig.provider.release();
      await first;

      expect([refused.status, refused.body.error.reasons[0].code]).to.deep.equal([429, "budget_held"]);
      expect(refused.headers).to.include({ "retry-after": "1" }).and.not.have.property("x-should-retry");
      expect((await client.post(CHAT, chat("m1"))).status).to.equal(200);
    });

    it("refuses a model with no known price only where a budget binds", async () => {
      const [bound, unbound] = [await rig.newKey({ max_budget: 5 }), await rig.newKey()];
      const refused = await bound.post(CHAT, chat("unpriced"));

      expect([refused.status, refused.body.error.reasons[0].code]).to.deep.equal([403, "model_not_priced"]);
      expect(rig.provider.requests).to.be.empty;
      expect((await unbound.post(CHAT, chat("unpriced"))).status).to.equal(200);
    });

    it("reports what is left of each rate limit, and names the one that is reached", async () => {
      const { team_id } = await rig.admin("/team/new", { rpm_limit: 1 });
      const client = await rig.newKey({ team_id, rpm_limit: 5, tpm_limit: 1000 });
      const [first, second] = [await client.post(CHAT, chat("m1")), await client.post(CHAT, chat("m1"))];

      expect(first.headers).to.include({
        "x-ratelimit-api_key-limit-requests": "5",
        "x-ratelimit-api_key-remaining-requests": "4",
        "x-ratelimit-api_key-limit-tokens": "1000",
        "x-ratelimit-team-remaining-requests": "0",
        "x-ratelimit-limit-requests": "1",
        "x-ratelimit-remaining-requests": "0",
      });
      expect([second.status, second.body.error.type]).to.deep.equal([429, "rate_limit_error"]);
      expect(second.body.error.message).to.match(/team.*rpm_limit.*resets in \d+ seconds?\./);
      expect(Number(second.headers["retry-after"])).to.be.within(1, 60);
    });

    it("follows each change to a key in use from the very next call", async () => {
      const client = await rig.newKey({ models: ["m1"] });
      const { key } = client;
      const statuses = async (...bodies) => {
        const result = [];
        for (const body of bodies) result.push((await client.post(CHAT, body)).status);
        return result;
      };

      expect(await statuses(chat("m1"), chat("m2"))).to.deep.equal([200, 403]);
      await rig.admin("/key/update", { key, models: ["m2"] });
      expect(await statuses(chat("m2"), chat("m1"))).to.deep.equal([200, 403]);
      await rig.admin("/key/update", { key, models: ["m1"] });
      expect(await statuses(chat("m2"))).to.deep.equal([403]);
      for (const body of [chat("m1"), chat("m2"), chat("missing"), "{"]) {
        await rig.admin("/key/block", { key });
        expect(await statuses(body)).to.deep.equal([401]);
        await rig.admin("/key/unblock", { key });
        expect(await statuses(chat("m1"))).to.deep.equal([200]);
      }
      await rig.admin("/key/delete", { keys: [key] });
      expect(await statuses(chat("m1"))).to.deep.equal([401]);
    });

    it("records a call whose end user's name no database could store as it is", async () => {
      const row = await rig.row(await rig.master.post(CHAT, chat("m1", { user: "a\0b\ud800" })));

      expect(row).to.include({ spend: 0.01, end_user: "a\ufffdb\ufffd" });
      expect(rig.provider.requests[0].body.user).to.equal("a\0b\ud800");
    });
  });

  describe("with a user's limits kept off team keys, and a short drain", () => {
    const rig = useGateway(
      ({ config }) => ({
        ...config,
        regogate: { user_limits_bind_team_keys: false, drain_seconds: 0 },
      }),
      { launch: spawnGateway },
    );

    it("counts a team key's calls for the user without refusing them", async () => {
      const user_id = "ben@example.com";
      const own = await rig.admin("/user/new", { user_id, max_budget: 0.01 });
      const { team_id } = await rig.admin("/team/new", { members_with_roles: [{ user_id, role: "user" }] });
      const client = await rig.newKey({ user_id, team_id });

      for (let call = 0; call < 2; call++) expect((await client.post(CHAT, chat("m1"))).status).to.equal(200);
      expect((await rig.gateway.as(own.key).post(CHAT, chat("m1"))).status).to.equal(429);
    });

    it("cuts a stream that outlasts the drain, and settles the call", async () => {
      const { key } = await rig.newKey();
      rig.provider.next({ hold: 2, text: "one two six" });
      const read = reading(await rig.open(key, CHAT, chat("m1", { stream: true })));
      await read(2);
      const stopped = rig.gateway.stop();

      expect(eventsOf(await read()).at(-1).error.type).to.equal("unavailable");
      expect((await stopped).code).to.equal(0);
      await rig.start();
      const [row] = await rig.rows({ api_key: key });
      expect([row.spend, row.estimated]).to.deep.equal([0.0002, true]);
    });
  });
});

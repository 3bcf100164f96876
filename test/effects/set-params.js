import { expect } from "chai";
import { CHAT } from "../llm/rig.js";
import { decisionsOf } from "../support/decision-log.js";
import { chat } from "../support/provider.js";
import { ok } from "../support/world.js";
import { verdictOf } from "./rig.js";

const changedIn = ({ headers }) => headers["x-regogate-changed"];
const advised = (model) => chat("m1", { tools: [{ type: "openrouter:advisor", parameters: { model } }] });

export function describeSetParams(rig) {
  describe("set_params", () => {
    const keySetting = (set, fields) => rig.newKey({ metadata: { set }, ...fields });
    const sent = () => rig.provider.requests.map(({ body }) => body);

    it("sets and removes fields, names those that changed, and leaves the other bytes alone", async () => {
      const key = await keySetting({ "*": { max_tokens: 50, store: false, top_p: null, seed: null, temperature: 1 } });
      const rest =
        '"temperature": 1.0,\n "big": 12345678901234567890, "messages": [{"role":"user","content":"\\u0048i"}]';
      const answer = await key.post(CHAT, `{ "model": "m1", "max_tokens" : 9000 , "top_p": 1, ${rest} }`);
      expect([answer.status, changedIn(answer)]).to.eql([200, "max_tokens, store, top_p"]);
      expect(rig.provider.requests[0].text).to.equal(
        `{ "model": "upstream-m1", "max_tokens" : 50 , ${rest} ,"store":false}`,
      );
      expect(changedIn(await key.post(CHAT, chat("m1", { max_tokens: 50, store: false, temperature: 1 })))).to.equal(
        undefined,
      );
      expect((await key.post(CHAT, chat("m1", { Seed: 1 }))).body.error.message).to.equal(
        "`Seed` must be spelt `seed`.",
      );
    });

    it("changes a large body in the same way, on either thread, and checks the result", async () => {
      const set = { m1: { model: "m2", reasoning: { effort: "low" } }, m2: { max_tokens: 50, top_p: null } };
      const [key, invalid] = [await keySetting(set), await keySetting({ m1: { max_tokens: "lots" } })];
      for (const length of [10_000, 300_000]) {
        const kept = { messages: [{ role: "user", content: "a ".repeat(length) }], reasoning: { effort: "low" } };
        const answer = await key.post(CHAT, chat("m1", { ...kept, top_p: 1 }));
        expect([answer.status, changedIn(answer)]).to.eql([200, "max_tokens, model, top_p"]);
        expect(sent().at(-1)).to.eql({ model: "upstream-m2", max_tokens: 50, ...kept });
        expect(verdictOf(await invalid.post(CHAT, chat("m1", kept)))).to.equal("400 invalid_effect");
      }
    });

    it("holds, records and simulates the changed call", async () => {
      const set = { m1: { model: "m2" }, m2: { max_tokens: 50, user: "set-by-rule" } };
      const key = await keySetting(set, { max_budget: 0.02 });
      const body = chat("m1", { max_tokens: 100_000, user: "ada" });
      const simulated = await ok(key.post("/policy/simulate", { model: "m1", params: body }));
      expect(simulated).to.deep.include({ allow: true, changed: { model: "m2", max_tokens: 50, user: "set-by-rule" } });

      const answer = await key.post(CHAT, body);
      expect([answer.status, changedIn(answer)]).to.eql([200, "max_tokens, model, user"]);
      expect(await rig.row(answer)).to.include({ model_group: "m2", end_user: "set-by-rule", spend: 0.005 });
      const records = await decisionsOf(rig.gateway, answer.headers["x-request-id"]);
      expect(
        records.map(({ input, result }) => [input.resource.id, input.context.params.max_tokens, result.set_params]),
      ).to.eql([
        ["m1", 100_000, set.m1],
        ["m2", 100_000, set.m2],
        ["m2", 50, set.m2],
      ]);
    });

    it("decides and validates the changed call like the caller's own", async () => {
      await rig.admin("/customer/new", { user_id: "barred", blocked: true });
      for (const [fields, verdict] of [
        [{ model: "m2" }, "403 model_not_allowed"],
        [{ model: "missing" }, "404"],
        [{ model: null }, "400 invalid_effect"],
        [{ max_tokens: "lots" }, "400 invalid_effect"],
        [{ fallbacks: ["m2"] }, "403 model_not_allowed"],
        [{ tools: advised("upstream-m2").tools }, "403 model_not_allowed"],
        [{ previous_response_id: "resp_of_another" }, "403 not_your_state"],
        [{ temperature: 2 }, "403 too_hot"],
        [{ user: "barred" }, "403 customer_blocked"],
        [{ "x\r\ny": 1 }, "403 invalid_effect"],
        [["store"], "403 invalid_effect"],
      ]) {
        const key = await keySetting({ "*": fields }, { models: ["m1", "missing"] });
        expect(verdictOf(await key.post(CHAT, chat())), JSON.stringify(fields)).to.equal(verdict);
      }
      expect(sent()).to.eql([]);
    });

    it("rescues no call that is refused, and tells a refused caller what was changed", async () => {
      const key = await keySetting({ m2: { model: "m1" }, m1: { temperature: 0, model: "free" } }, { models: ["m1"] });
      expect(verdictOf(await key.post(CHAT, chat("m2")))).to.equal("403 model_not_allowed");
      expect(verdictOf(await key.post(CHAT, chat("m1", { temperature: 2 })))).to.equal("403 too_hot");
      const answer = await key.post(CHAT, chat("m1"));
      expect([verdictOf(answer), changedIn(answer)]).to.eql(["403 model_not_allowed", "model, temperature"]);
    });

    it("refuses a call that the rules keep changing", async () => {
      for (const metadata of [{ halve: true }, { set: { m1: { model: "m2" }, m2: { model: "m1" } } }]) {
        const answer = await (await rig.newKey({ metadata })).post(CHAT, chat("m1", { max_tokens: 1000 }));
        expect(verdictOf(answer)).to.equal("403 invalid_effect");
        expect(answer.body.error.message).to.match(/keep changing (max_tokens|model)/);
      }
      expect(sent()).to.eql([]);
    });

    it("can't be undone by a key's aliases, and may give a name that no model has a meaning", async () => {
      const key = await keySetting({ m1: { model: "free" }, auto: { model: "free" } }, { aliases: { free: "m1" } });
      for (const model of ["m1", "free", "auto"])
        expect(changedIn(await key.post(CHAT, chat(model)))).to.equal("model");
      expect(sent().map(({ model }) => model)).to.eql(Array(3).fill("upstream-free"));
    });

    it("changes a call for a fallback only when that is tried", async () => {
      const key = await keySetting({ flaky: { store: false }, m2: { max_tokens: 5 } });
      expect(changedIn(await key.post(CHAT, chat("flaky")))).to.equal("store");
      rig.provider.next({ status: 500 });
      expect(changedIn(await key.post(CHAT, chat("flaky")))).to.equal("max_tokens, store");
      expect(sent().map(({ model, max_tokens }) => `${model} ${max_tokens}`)).to.eql([
        "upstream-flaky 100",
        "upstream-flaky 100",
        "upstream-m2 5",
      ]);
    });

    it("replaces a fallback, or leaves out one whose changed call can't stand in", async () => {
      for (const [fields, served] of [
        [{ model: "free" }, "upstream-free"],
        [{ model: "m1" }, undefined],
        [{ model: "flaky" }, undefined],
        [{ user: "another" }, undefined],
        [{ temperature: 2 }, undefined],
        [{ tools: advised("upstream-free").tools }, undefined],
      ]) {
        rig.provider.reset();
        rig.provider.next({ status: 500 });
        const key = await keySetting({ m2: fields }, { models: ["flaky", "m2", "free"] });
        expect((await key.post(CHAT, chat("flaky"))).status).to.equal(served ? 200 : 500);
        expect(sent()[1]?.model, JSON.stringify(fields)).to.equal(served);
      }
    });

    it("applies what is set for a model that the body names, and refuses to replace that model", async () => {
      const answer = await (await keySetting({ m2: { store: false } })).post(CHAT, advised("upstream-m2"));
      expect([changedIn(answer), sent()[0].store]).to.eql(["store", false]);
      for (const [set, verdict] of [
        [{ m2: { model: "free" } }, "403 model_replaced"],
        [{ m1: { store: true }, m2: { store: false } }, "403 invalid_effect"],
      ]) {
        expect(verdictOf(await (await keySetting(set)).post(CHAT, advised("upstream-m2")))).to.equal(verdict);
      }
    });

    it("sets for every deployment what any needs, and leaves out one that needs another value", async () => {
      const both = await keySetting({ left: { store: false }, right: { seed: 1 } });
      expect(changedIn(await both.post(CHAT, chat("pair")))).to.equal("seed, store");
      const torn = await keySetting({ left: { seed: 1 }, right: { seed: 2 } });
      rig.provider.reset();
      for (let count = 0; count < 12; count++) await ok(torn.post(CHAT, chat("pair")));
      expect(sent().map(({ model, seed }) => `${model} ${seed}`)).to.eql(Array(12).fill("left 1"));
    });

    it("works on streams, on each protocol, and on uploads", async () => {
      const streamed = await (await keySetting({ "*": { stream: true } })).post(CHAT, chat());
      expect([changedIn(streamed), streamed.headers["content-type"]]).to.eql(["stream", "text/event-stream"]);
      expect(await rig.row(streamed)).to.include({ spend: 0.01, completion_tokens: 100 });

      const key = await keySetting({ claude: { max_tokens: 7 }, m1: { store: false } });
      expect(changedIn(await key.post("/v1/messages", chat("claude")))).to.equal("max_tokens");
      expect(changedIn(await key.post("/v1/responses", { model: "m1", input: "Hi" }))).to.equal("store");
      expect([sent()[1].max_tokens, sent()[2].store]).to.eql([7, false]);

      const fields = { language: "en", temperature: 0, prompt: null, include: ["logprobs"] };
      const form = new FormData();
      for (const pair of ["model=m1", "temperature=0", "prompt=Hi", "include[]=other", "include[]=logprobs"])
        form.append(...pair.split("="));
      form.append("file", new Blob([Buffer.from([0, 255, 13, 10])]), "a.wav");
      const upload = await rig.open((await keySetting({ m1: fields })).key, "/v1/audio/transcriptions", form);
      expect([upload.status, upload.headers.get("x-regogate-changed")]).to.eql([200, "include, language, prompt"]);
      const { bytes, headers } = rig.provider.requests[3];
      const received = await new Response(bytes, { headers }).formData();
      expect([...new Uint8Array(await received.get("file").arrayBuffer())]).to.eql([0, 255, 13, 10]);
      received.delete("file");
      expect([...received].map((pair) => pair.join("="))).to.have.members([
        "model=upstream-m1",
        "temperature=0",
        "language=en",
        "include[]=logprobs",
      ]);
    });
  });
}

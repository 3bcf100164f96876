import { expect } from "chai";
import fc from "fast-check";
import { stream, useGateway } from "./rig.js";

const PATHS = `chat/completions completions responses messages embeddings images/generations audio/speech`.split(" ");

/** The names and words that the gateway looks for, so that random JSON reaches its readers. */
const NAMES = `usage prompt_tokens completion_tokens total_tokens input_tokens output_tokens prompt_tokens_details
  cached_tokens iterations choices delta message response item output input prompt data type id model models error n
  tools function name max_tokens service_tier container content fallbacks user __proto__ toString`.split(/\s+/);
const WORDS = `message_start message_delta message_stop response.completed response.failed image_generation.completed
  speech.audio.done fallback_message priority upstream-m1 \0 \ud800`.split(/\s+/);

const { fields } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(null, true, 0, 7, -1, 0.5, 1e300, "", ...WORDS),
    tie("fields"),
    fc.array(tie("value"), { maxLength: 2 }),
  ),
  fields: fc.dictionary(fc.constantFrom(...NAMES), tie("value"), { maxKeys: 5 }),
}));

describe("JSON of any shape", () => {
  const rig = useGateway(({ config, model, url }) => ({
    ...config,
    model_list: [...config.model_list, model("claude", { model: "anthropic/claude", api_base: url })],
  }));
  const routeOf = (index) => {
    const path = PATHS[index % PATHS.length];
    return [`/v1/${path}`, path === "messages" ? "claude" : "m1"];
  };

  it("from a client is forwarded or refused, and never fails the gateway", async () => {
    rig.provider.always({ body: {} });
    for (const [index, body] of fc.sample(fields, { seed: 1, numRuns: 140 }).entries()) {
      const [path, model] = routeOf(index);
      const { status } = await rig.master.post(path, { ...body, model });
      expect(status, JSON.stringify([path, body])).to.be.oneOf([200, 400, 403, 404]);
    }
  });

  it("from a provider leaves every call settled, at a cost within bounds", async () => {
    const client = await rig.newKey();
    const answers = fc.sample(fc.array(fields, { minLength: 6, maxLength: 6 }), { seed: 2, numRuns: 84 });
    for (const [index, events] of answers.entries()) {
      const [path, model] = routeOf(index);
      const streamed = index % 2 === 0;
      rig.provider.next(streamed ? stream(...events) : { body: Object.assign({}, ...events) });
      const { status, text } = await client.post(path, { model, stream: streamed });
      expect([status, text.includes("internal_error")], JSON.stringify([path, events])).to.deep.equal([200, false]);
    }
    for (const { spend } of await rig.settled(client.key, answers.length)) expect(spend).to.be.within(0, 100_000);
  });
});

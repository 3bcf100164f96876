import { createAnthropic } from "@ai-sdk/anthropic";
import { createOpenAI } from "@ai-sdk/openai";
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import Anthropic from "@anthropic-ai/sdk";
import { generateText, jsonSchema, stepCountIs, streamText, tool } from "ai";
import { expect } from "chai";
import OpenAI, { toFile } from "openai";
import { chat, TEXT } from "../support/provider.js";
import { useGateway } from "./rig.js";

const CALL = { name: "weather", input: { city: "Zürich" } };
const SCHEMA = { type: "object", properties: { city: { type: "string" } }, required: ["city"] };
const CANNED = "A canned answer, in 世界.";

const failure = (promise) =>
  promise.then(
    () => expect.fail("The call succeeded."),
    (error) => error,
  );

async function all(iterable) {
  const items = [];
  for await (const item of await iterable) items.push(item);
  return items;
}

describe("the official clients", () => {
  const rig = useGateway(({ config, model, url }) => ({
    ...config,
    model_list: [
      ...config.model_list,
      model("claude", { model: "anthropic/claude", api_base: url }),
      model("canned", { model: "openai/gpt-4", mock_response: CANNED }, {}),
      model("canned-claude", { model: "anthropic/claude", mock_response: CANNED }),
    ],
  }));
  let apiKey, openai, anthropic;
  const connect = async (limits) => {
    apiKey = (await rig.newKey(limits)).key;
    openai = new OpenAI({ baseURL: `${rig.gateway.url}/v1`, apiKey });
    anthropic = new Anthropic({ baseURL: rig.gateway.url, apiKey, authToken: null });
  };
  beforeEach(() => connect());
  const spends = async () =>
    (await rig.rows({ api_key: apiKey })).map((row) => (row.estimated ? "estimated" : row.spend));

  describe("openai", () => {
    for (const stream of [false, true]) {
      it(`runs a tool in a ${stream ? "streamed" : "plain"} chat`, async () => {
        rig.provider.next({ tool: CALL });
        const weather = {
          name: "weather",
          parameters: SCHEMA,
          parse: JSON.parse,
          function: ({ city }) => `Sun in ${city}`,
        };
        const runner = openai.chat.completions.runTools(
          chat("m1", { stream, tools: [{ type: "function", function: weather }] }),
        );

        expect(await runner.finalContent()).to.equal(TEXT);
        expect(rig.provider.requests[1].body.messages.at(-1)).to.include({ role: "tool", content: "Sun in Zürich" });
        expect(await spends()).to.deep.equal([0.01, 0.01]);
      });
    }

    it("holds a conversation over Responses, with a tool call", async () => {
      rig.provider.next({ tool: CALL });
      const tools = [{ type: "function", name: "weather", parameters: SCHEMA }];
      const first = await openai.responses.stream({ model: "m1", input: "Weather?", tools }).finalResponse();
      const input = [{ type: "function_call_output", call_id: first.output[0].call_id, output: "Sun" }];
      const second = await openai.responses.create({ model: "m1", previous_response_id: first.id, input });

      expect([JSON.parse(first.output[0].arguments), second.output_text]).to.deep.equal([CALL.input, TEXT]);
      expect(await spends()).to.deep.equal([0.01, 0.01]);
    });

    it("uses the other routes", async () => {
      const [model, file] = ["m1", await toFile(Buffer.from("bytes"), "a.wav")];
      const speech = await openai.audio.speech.create({ model, voice: "alloy", input: "Hi" });

      expect(Buffer.from(await speech.arrayBuffer()).toString("hex")).to.equal("fffb90000a0a");
      expect((await openai.audio.transcriptions.create({ file, model })).text).to.equal(TEXT);
      expect((await openai.completions.create({ model, prompt: "Hi" })).choices[0].text).to.equal(TEXT);
      expect((await openai.embeddings.create({ model, input: "Hi" })).data[0].embedding).to.deep.equal([0.25, -0.5, 1]);
      expect((await openai.moderations.create({ model, input: "Hi" })).results[0].flagged).to.equal(false);
      expect((await openai.images.generate({ model, prompt: "A cat" })).data).to.have.length(1);
      expect((await openai.images.edit({ model, image: [file, file], prompt: "A hat" })).data).to.have.length(1);
      expect((await all(openai.models.list())).map(({ id }) => id)).to.include("m1");
    });
  });

  describe("@anthropic-ai/sdk", () => {
    it("runs a tool, streamed and plain, counts tokens and lists models", async () => {
      rig.provider.next({ tool: CALL });
      const request = chat("claude", { tools: [{ name: "weather", input_schema: SCHEMA }] });
      const { content } = await anthropic.messages.stream(request).finalMessage();
      const result = { role: "user", content: [{ type: "tool_result", tool_use_id: content[0].id, content: "Sun" }] };
      const messages = [...request.messages, { role: "assistant", content }, result];
      const second = await anthropic.messages.create({ ...request, messages });

      expect([content[0].input, second.content[0].text]).to.deep.equal([CALL.input, TEXT]);
      expect(await spends()).to.deep.equal([0.01, 0.01]);
      expect(await anthropic.messages.countTokens({ model: "claude", messages })).to.deep.equal({ input_tokens: 10 });
      expect((await all(anthropic.models.list())).map(({ display_name }) => display_name)).to.include("claude");
    });
  });

  describe("ai", () => {
    const settings = () => ({ baseURL: `${rig.gateway.url}/v1`, apiKey });
    const MODELS = {
      Responses: () => createOpenAI(settings())("m1"),
      chat: () => createOpenAI(settings()).chat("m1"),
      "OpenAI-compatible": () => createOpenAICompatible({ name: "regogate", ...settings() })("m1"),
      Anthropic: () => createAnthropic(settings())("claude"),
    };
    for (const [name, model] of Object.entries(MODELS)) {
      it(`runs a tool and a further turn through its ${name} provider`, async () => {
        rig.provider.next({ tool: CALL });
        const tools = { weather: tool({ inputSchema: jsonSchema(SCHEMA), execute: ({ city }) => `Sun in ${city}` }) };
        const [question] = chat().messages;
        const common = { model: model(), tools, maxOutputTokens: 100 };
        const first = streamText({ ...common, messages: [question], stopWhen: stepCountIs(2) });
        expect(await first.text).to.equal(TEXT);
        const second = await generateText({
          ...common,
          messages: [question, ...(await first.response).messages, question],
        });

        expect(second.text).to.equal(TEXT);
        expect(rig.provider.requests[2].text).to.include("Sun in Zürich");
        expect(rig.provider.requests[2].text.includes("item_reference")).to.equal(name === "Responses");
        expect(await spends()).to.deep.equal([0.01, 0.01, 0.01]);
      });
    }
  });

  it("raise an error when the provider dies in mid-stream", async () => {
    rig.provider.always({ cut: 4 });
    const stream = true;

    expect(await failure(all(openai.chat.completions.create(chat("m1", { stream }))))).to.be.instanceOf(
      OpenAI.APIError,
    );
    expect(await failure(all(openai.responses.create({ model: "m1", input: "Hi", stream })))).to.be.instanceOf(
      OpenAI.APIError,
    );
    expect(await failure(all(anthropic.messages.create(chat("claude", { stream }))))).to.be.instanceOf(
      Anthropic.APIError,
    );
    for (const model of [
      createOpenAI({ baseURL: openai.baseURL, apiKey })("m1"),
      createAnthropic({ baseURL: openai.baseURL, apiKey })("claude"),
    ]) {
      const parts = await all(streamText({ model, prompt: "Hi", maxOutputTokens: 100, onError() {} }).fullStream);
      expect(parts.map(({ type }) => type)).to.include("error");
    }
    expect(await spends()).to.deep.equal(Array(5).fill("estimated"));
  });

  it("don't retry a spent budget", async () => {
    await connect({ max_budget: 0 });
    let sent = 0;
    const counting = { fetch: (...args) => (sent++, fetch(...args)) };

    expect(await failure(openai.withOptions(counting).chat.completions.create(chat("m1")))).to.include({
      status: 429,
      type: "budget_exceeded",
    });
    expect(await failure(anthropic.withOptions(counting).messages.create(chat("claude")))).to.include({ status: 429 });
    expect(sent).to.equal(2);
  });

  it("read a mock_response in every protocol, which is priced by its usage", async () => {
    const plain = await openai.chat.completions.create(chat("canned"));
    const { prompt_tokens, completion_tokens } = plain.usage;
    const [{ spend }] = await rig.rows({ api_key: apiKey });
    const chunks = await all(openai.chat.completions.create(chat("canned", { stream: true })));
    const [input, prompt] = ["Hi", "Hi"];
    const texts = [
      plain.choices[0].message.content,
      chunks.map(({ choices }) => choices[0].delta.content ?? "").join(""),
      (await openai.completions.create({ model: "canned", prompt })).choices[0].text,
      (await openai.responses.create({ model: "canned", input })).output_text,
      (await openai.responses.stream({ model: "canned", input }).finalResponse()).output[0].content[0].text,
      (await anthropic.messages.create(chat("canned-claude"))).content[0].text,
      await anthropic.messages.stream(chat("canned-claude")).finalText(),
    ];

    expect(texts).to.deep.equal(Array(7).fill(CANNED));
    expect(chunks).to.have.length.above(2);
    expect(spend).to.equal((prompt_tokens * 30 + completion_tokens * 60) / 1e6);
    expect((await spends()).filter((one) => one > 0)).to.have.length(7);
    expect(rig.provider.requests).to.be.empty;
  });
});

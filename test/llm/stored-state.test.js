import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { chat } from "../support/provider.js";
import { CHAT, eventsOf, useGateway } from "./rig.js";

const RESPONSES = "/v1/responses";

describe("state that a provider keeps", () => {
  forEachDatabase((database) => {
    const rig = useGateway(
      ({ config, model, url }) => ({
        ...config,
        model_list: [
          ...config.model_list,
          model("spread", { api_key: "first-account" }),
          model("spread", { api_key: "second-account" }),
          model("claude", { model: "anthropic/claude", api_base: url }),
        ],
      }),
      { database },
    );
    let ada, adaAgain, ben, service;
    before(async () => {
      const user = async (user_id) => rig.gateway.as((await rig.admin("/user/new", { user_id })).key);
      [ada, ben, service] = [await user("ada@example.com"), await user("ben@example.com"), await rig.newKey()];
      adaAgain = await rig.newKey({ user_id: "ada@example.com" });
    });
    const ask = (client, more) => client.post(RESPONSES, { model: "m1", input: "Hello", ...more });
    const verdict = ({ status, body }) => (status === 200 ? 200 : [status, body.error.param]);

    it("is for the user whose call created it, with any of their keys and models", async () => {
      const plain = (await ask(ada)).body;
      const streamed = eventsOf((await ask(ada, { stream: true })).text).at(-1).response;

      for (const { id, output } of [plain, streamed]) {
        const uses = [
          [{ previous_response_id: id }, "previous_response_id"],
          [{ input: [{ type: "item_reference", id: output[0].id }] }, "input[0].id"],
          [{ input: [{ role: "user", content: "Hi" }, { id: output[0].id }] }, "input[1].id"],
          [{ input: output }, "input[0].id"],
        ];
        for (const [more, param] of uses) {
          expect(verdict(await ask(adaAgain, { model: "m2", ...more }))).to.equal(200);
          for (const other of [ben, service, rig.master])
            expect(verdict(await ask(other, more))).to.deep.equal([403, param]);
        }
      }
      expect(rig.provider.requests).to.have.length(2 + 8);
    });

    it("is for the one service key that created it", async () => {
      const more = { previous_response_id: (await ask(service)).body.id };
      expect(verdict(await ask(service, more))).to.equal(200);
      expect(verdict(await ask(await rig.newKey(), more))).to.deep.equal([403, "previous_response_id"]);
    });

    it("is refused, by field, when the gateway never saw it created", async () => {
      const content = (part) => [{ role: "user", content: [part] }];
      const cases = [
        [RESPONSES, { previous_response_id: "resp_\0" }, "previous_response_id"],
        [RESPONSES, { previous_response_id: (await ask(ada, { store: false })).body.id }, "previous_response_id"],
        [RESPONSES, { conversation: "conv_1" }, "conversation"],
        [RESPONSES, { conversation: { id: "conv_1" } }, "conversation.id"],
        [RESPONSES, { prompt: { id: "pmpt_1" } }, "prompt.id"],
        [RESPONSES, { input: [{ type: "reasoning", id: "rs_1", summary: [] }] }, "input[0].id"],
        [RESPONSES, { input: [{ id: "msg_1", content: "disguise" }] }, "input[0].id"],
        [RESPONSES, { input: content({ type: "input_file", file_id: "file_1" }) }, "input[0].content[0].file_id"],
        [RESPONSES, { tools: [{ type: "file_search", vector_store_ids: ["vs_1"] }] }, "tools[0].vector_store_ids[0]"],
        [RESPONSES, { tools: [{ type: "code_interpreter", container: "cntr_1" }] }, "tools[0].container"],
        [RESPONSES, { tools: [{ type: "mcp", tunnel_id: "tunnel_1" }] }, "tools[0].tunnel_id"],
        [
          CHAT,
          { messages: content({ type: "file", file: { file_id: "file_1" } }) },
          "messages[0].content[0].file.file_id",
        ],
        [CHAT, { messages: [{ role: "assistant", audio: { id: "audio_1" } }] }, "messages[0].audio.id"],
        [CHAT, { extra_body: { google: { cached_content: "cachedContents/1" } } }, "extra_body.google.cached_content"],
        ["/v1/audio/speech", { voice: { id: "voice_1" } }, "voice.id"],
        [
          "/v1/messages",
          { model: "claude", container: { skills: [{ skill_id: "s" }] } },
          "container.skills[0].skill_id",
        ],
        ["/v1/messages", { model: "claude", thread: { previous_message_id: "msg_1" } }, "thread.previous_message_id"],
      ];
      rig.provider.reset();
      for (const [path, more, param] of cases) {
        expect(verdict(await ada.post(path, { model: "m1", ...more }))).to.deep.equal([403, param]);
      }
      expect(verdict(await ask(ada, { background: true }))).to.deep.equal([400, "background"]);
      expect(rig.provider.requests).to.be.empty;
    });

    it("is not seen in items that bring their own content, or in the caller's own data", async () => {
      const input = [
        { type: "reasoning", id: "rs_own", encrypted_content: "abc", summary: [] },
        { type: "function_call", id: "fc_own", call_id: "c", name: "f", arguments: '{"file_id":"a"}' },
      ];
      const tools = [{ type: "function", name: "f", parameters: { default: { file_id: "a" } } }];
      const messages = [
        { role: "assistant", content: [{ type: "tool_use", id: "t", name: "f", input: { container: "a" } }] },
      ];

      expect(verdict(await ask(ada, { input, tools, metadata: { file_id: "a" }, store: false }))).to.equal(200);
      expect(verdict(await ada.post("/v1/messages", chat("claude", { messages })))).to.equal(200);
    });

    it("includes Anthropic's containers and threads, and a chat's audio", async () => {
      rig.provider.next(
        { body: { id: "msg_a", container: { id: "cntr_a" } } },
        { body: { choices: [{ message: { audio: { id: "audio_a" } } }] } },
      );
      await ada.post("/v1/messages", chat("claude", { thread: { type: "create" } }));
      await ada.post(CHAT, chat("m1"));

      for (const [path, body] of [
        ["/v1/messages", chat("claude", { container: "cntr_a" })],
        ["/v1/messages", chat("claude", { thread: { type: "continue", previous_message_id: "msg_a" } })],
        [CHAT, chat("m1", { messages: [{ role: "assistant", audio: { id: "audio_a" } }] })],
      ]) {
        expect([(await ada.post(path, body)).status, (await ben.post(path, body)).status]).to.deep.equal([200, 403]);
      }
    });

    it("keeps a conversation with the provider account that holds it", async () => {
      let previous_response_id;
      for (let turn = 0; turn < 12; turn++) {
        previous_response_id = (await ask(ada, { model: "spread", previous_response_id })).body.id;
      }
      expect(new Set(rig.provider.requests.map(({ headers }) => headers.authorization)).size).to.equal(1);
      expect(verdict(await ask(ada, { previous_response_id }))).to.deep.equal([400, "previous_response_id"]);
    });
  });
});

import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const models = (provider) => [
  provider.model("with-servers", { model: "anthropic/claude", api_base: provider.url }),
];

export const checks = {
  async "lets a call name only approved servers, in either protocol"({ member }) {
    const responses = (server_url) =>
      member.post("/v1/responses", {
        model: "m1",
        input: "Hi",
        tools: [{ type: "mcp", server_label: "a", server_url }],
      });
    const messages = (url) =>
      member.post("/v1/messages", {
        ...{ model: "with-servers", max_tokens: 9, messages: [{ role: "user", content: "Hi" }] },
        mcp_servers: [{ type: "url", name: "a", url }],
      });
    for (const send of [responses, messages]) {
      await ok(send("https://MCP.example.com:443/sse?token=t"));
      await expectRefused(send("https://mcp.example.com@evil.example/sse"), "tool_server");
      await expectRefused(send("https://tools.example.com/docs/../admin"), "tool_server");
    }
  },
};

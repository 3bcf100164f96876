// The provider of a soak. A call's prompt is its number and the fate that is to befall it.
import { setTimeout as sleep } from "node:timers/promises";
import { answerTo } from "../support/provider-answers.js";
import { startProvider } from "../support/provider.js";

export const PROVIDER_FAULTS = ["refuse", "limit", "drop", "cut"];

const EVENT_GAP_MS = 5;

/** `reached` holds the number of every call that got this far. */
export async function startSoakProvider() {
  const provider = await startProvider();
  const reached = new Set();

  async function handle(_, response, seen) {
    provider.requests.length = 0;
    const [number, fate] = seen.body.messages[0].content.split(" ", 2);
    reached.add(Number(number));
    if (fate === "drop") return response.destroy();
    if (fate === "refuse" || fate === "limit") {
      response.writeHead(fate === "limit" ? 429 : 529, { "content-type": "application/json" });
      return response.end('{"error": {"message": "Not now."}}');
    }
    const { body, events } = await answerTo(seen, {});
    const text = events ? "" : JSON.stringify(body);
    const pieces = events ?? [text.slice(0, 50), text.slice(50)];
    response.writeHead(200, { "content-type": events ? "text/event-stream" : "application/json" });
    for (const [index, piece] of pieces.entries()) {
      if (fate === "cut" && index === Math.floor(pieces.length / 2)) return response.destroy();
      response.write(piece);
      await sleep(EVENT_GAP_MS);
    }
    return response.end();
  }

  provider.always({ handle });
  const claude = provider.model("claude", { model: "anthropic/upstream-claude", api_base: provider.url });
  // A deployment that rested after an error would turn one fault in a hundred into an outage.
  const router_settings = { num_retries: 0, disable_cooldowns: true };
  return { config: { model_list: [provider.model("m1"), claude], router_settings }, reached, close: provider.close };
}

// A gateway with one model that needs no provider, and whatever else a test starts, all stopped after the test.
import { MASTER_KEY, startGateway } from "../support/gateway.js";

export const CONFIG = {
  model_list: [{ model_name: "m1", litellm_params: { model: "openai/gpt-4o-mini", mock_response: "Hello" } }],
};

export function useRig() {
  const stops = [];
  afterEach(async () => {
    for (const stop of stops.splice(0).reverse()) await stop();
  });
  return {
    later: (stop) => stops.push(stop),
    async start(database, start = startGateway) {
      const gateway = await start({ database, config: CONFIG });
      stops.push(() => gateway.stop());
      const master = gateway.as(MASTER_KEY);
      return Object.assign(gateway, {
        master,
        call: () => master.post("/v1/chat/completions", { model: "m1", messages: [{ role: "user", content: "Hi" }] }),
        write: (user_id) => master.post("/user/new", { user_id }),
        readiness: () => master.get("/health/readiness"),
      });
    },
  };
}

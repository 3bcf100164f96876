import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const checks = {
  async "refuses to add a model at a foreign address, or to move one there"({ master }) {
    const add = (litellm_params) => master.post("/model/new", { model_name: "added", litellm_params });
    await expectRefused(add({ model: "openai/a", api_base: "https://api.openai.com.evil.example" }), "foreign_address");
    await expectRefused(add({ model: "deepseek/a" }), "foreign_address");
    const { model_id: id } = await ok(add({ model: "openai/a" }));
    const change = (litellm_params) => master.post("/model/update", { id, litellm_params });
    await expectRefused(change({ model: "deepseek/a" }), "foreign_address");
    await ok(change({ api_base: "https://llm.example.com/v1" }));
    await ok(master.post("/model/delete", { id }));
  },
};

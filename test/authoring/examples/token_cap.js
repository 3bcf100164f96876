import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const usual = { model: "gpt-4o", call: { max_tokens: 4096 } };

export const checks = {
  async "refuses a call with too high a cap or none, on the models that it names"({ call, key }) {
    for (const max_tokens of [4097, undefined]) await expectRefused(call(key, { max_tokens }), "token_cap");
    await ok(call(key, { model: "m1", max_tokens: undefined }));
  },
};

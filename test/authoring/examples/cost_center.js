import { expectRefused } from "./flows.js";

export const usual = { headers: { "X-Cost-Center": "CC-1234" } };

export const checks = {
  async "refuses a call that names no cost center"({ call, key }) {
    for (const headers of [{}, { "x-cost-center": "mine" }]) await expectRefused(call(key, {}, headers), "cost_center");
  },
};

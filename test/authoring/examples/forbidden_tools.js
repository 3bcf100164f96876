import { expectRefused } from "./flows.js";

const tool = (name) => ({ type: "function", function: { name } });

export const usual = { call: { tools: [tool("get_weather")] } };

export const checks = {
  async "refuses a call that offers a forbidden tool"({ call, key }) {
    await expectRefused(call(key, { tools: [tool("get_weather"), tool("Run_Shell")] }), "forbidden_tool");
    await expectRefused(call(key, { web_search_options: {} }), "forbidden_tool");
  },
};

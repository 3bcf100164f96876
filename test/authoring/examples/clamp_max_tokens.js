import { expect } from "chai";

export const checks = {
  async "lowers a cap that is too high, and adds one that is missing"({ call, key, provider }) {
    for (const [max_tokens, changed, caps] of [
      [100, undefined, [100, undefined]],
      [100_000, "max_tokens", [4096, undefined]],
      [undefined, "max_completion_tokens", [undefined, 4096]],
    ]) {
      const { headers } = await call(key, { max_tokens });
      const { body } = provider.requests.at(-1);
      expect([headers["x-regogate-changed"], body.max_tokens, body.max_completion_tokens]).to.eql([changed, ...caps]);
    }
  },
};

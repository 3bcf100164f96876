import { expect } from "chai";
import { ok } from "../../support/world.js";

export const checks = {
  async "sends store: false wherever the provider has that field"({ call, key, member, provider }) {
    await ok(call(key, { store: true }));
    for (const path of ["/v1/responses", "/v1/embeddings"]) await ok(member.post(path, { model: "m1", input: "Hi" }));
    expect(provider.requests.slice(-3).map(({ body }) => body.store)).to.eql([false, false, undefined]);
  },
};

// Explain, who and simulate see the claims, headers and addresses that the real request would bring.
import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { signOn, startIdentityProvider } from "../support/identity-provider.js";
import { describeWith } from "../support/programs.js";
import { chat, startProvider } from "../support/provider.js";
import { repack } from "../support/repack.js";
import { ok } from "../support/world.js";
import { codesOf, houseRules } from "./rig.js";

const params = { tools: [{ type: "mcp", server_url: "https://MCP.example.com?key=k" }] };
const headers = { "X-Zone": "office", "x-unlisted": "1" };

describeWith("opa", "rules that read claims, headers and tool servers", (opa) => {
  let provider, idp, gateway, master, ada, ben;

  before(async () => {
    provider = await startProvider();
    idp = await startIdentityProvider({
      ada: { groups: ["staff"] },
      ben: { groups: ["guests"] },
      max: { groups: ["g".repeat(17_000)] },
    });
    const oidc = { ...idp.settings, create_users: true, policy_claims: ["groups"] };
    const regogate = { oidc, policy: { bundle: "live.tgz", headers: ["x-zone"] } };
    const files = { "live.tgz": repack(houseRules(opa)) };
    gateway = await startGateway({ config: { model_list: [provider.model("guarded")], regogate }, files });
    idp.register(gateway.url);
    master = gateway.as(MASTER_KEY);
    ({ client: ada } = await signOn(gateway, "ada"));
    ({ client: ben } = await signOn(gateway, "ben"));
  });
  after(() => Promise.all([gateway?.stop(), provider?.close(), idp?.close()]));

  it("see the claims that a session signed on with", async () => {
    const call = (as) => as.post("/v1/chat/completions", chat("guarded", params), headers);
    expect([codesOf(await call(ada)), codesOf(await call(ben))]).to.eql([[200], [403, "group"]]);
    expect((await signOn(gateway, "max")).error).to.equal("invalid_token");
  });

  for (const [path, question] of [
    ["/policy/explain", { action: "model:invoke", resource: { type: "model", id: "guarded" }, params }],
    ["/policy/simulate", { model: "guarded", params }],
  ]) {
    it(`answer ${path} as they would answer the call`, async () => {
      const refusals = async (as, more, own) =>
        (await ok(as.post(path, { ...question, ...more }, own))).reasons.map(({ code }) => code);
      expect(await refusals(ada, {}, headers)).to.eql([]);
      expect(await refusals(master, { user_id: "ada", headers })).to.eql([]);
      expect(await refusals(master, { user_id: "ada", headers: {} }, headers)).to.eql(["header"]);
      expect(await refusals(master, { user_id: "ben", headers })).to.eql(["group"]);
      const { key } = await ok(master.post("/key/generate", { user_id: "ada" }));
      expect(await refusals(master, { key, headers })).to.eql(["group"]);
    });
  }

  it("find who may call by the claims last seen", async () => {
    const { data } = await ok(
      master.post("/policy/who", {
        action: "model:invoke",
        resource: { type: "model", id: "guarded" },
        params,
        headers,
      }),
    );
    expect(data.map(({ user_id }) => user_id)).to.eql(["ada"]);
  });
});

describe("regogate.policy.headers", () => {
  it("takes no header that holds a credential", async () => {
    const headers = [
      "x-fine",
      "Authorization",
      "cookie",
      "x-litellm-api-key",
      "x-forwarded-access-token",
      "x-ours",
      "two words",
    ];
    const config = { general_settings: { litellm_key_header_name: "X-Ours" }, regogate: { policy: { headers } } };
    const faults = [...(await startGateway({ config }).catch(String)).matchAll(/headers\[(\d)\]: It (\w+)/g)];
    expect(faults.map(([, index, verb]) => `${index} ${verb}`)).to.eql([
      "1 holds",
      "2 holds",
      "3 holds",
      "4 holds",
      "5 holds",
      "6 is",
    ]);
  });
});

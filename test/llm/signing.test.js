// What becomes of a call whose signer fails, tried on a build with one more provider.
import { expect } from "chai";
import { spawnGateway } from "../support/gateway.js";
import { chat } from "../support/provider.js";
import { withAddedCode } from "../support/unbundled.js";
import { until } from "../support/until.js";
import { CHAT, useGateway } from "./rig.js";

// The provider's name for a model chooses its signer. Those that wait go on when the next call to `signs` is signed.
const ADDED = `
  const waiting = [];
  const SIGNERS = {
    throws() { throw new Error("signer-secret"); },
    rejects: () => Promise.reject(new Error("signer-secret")),
    waits: () => new Promise((resolve) => {
      waiting.push(resolve);
      console.error("A signer waits.");
    }),
    async signs({ method, url, headers, body }) {
      for (const resolve of waiting.splice(0)) resolve({});
      await new Promise(setImmediate);
      return { authorization: [method, url, headers["content-length"], Buffer.concat(body)].join(" ") };
    },
  };
  BY_PREFIX.set("cloud", {
    ...keyedProvider({ name: "cloud", operations: ["chat/completions"] }),
    sign: (request, { model }) => SIGNERS[model](request),
  });`;

describe("a provider that signs its requests", () => {
  const rig = useGateway(
    (provider) => ({
      model_list: [
        ...["signs", "throws", "rejects", "waits"].map((name) => provider.model(name, { model: `cloud/${name}` })),
        provider.model("hangs", { model: "cloud/waits", timeout: 0.05 }),
      ],
      router_settings: { num_retries: 0 },
    }),
    {
      launch: (options) => spawnGateway({ ...options, env: withAddedCode("/providers/lookup.js", ADDED) }),
    },
  );

  /** Lets the waiting signers finish, and gives the models that the provider has been asked for by then. */
  async function modelsAsked() {
    expect((await rig.master.post(CHAT, chat("signs"))).status).to.equal(200);
    return rig.provider.requests.map(({ body }) => body.model);
  }

  it("signs the request that is sent, and has the signature removed from an error", async () => {
    rig.provider.next({ handle: (request, response) => response.writeHead(401).end(request.headers.authorization) });
    const answer = await rig.master.post(CHAT, chat("signs"));
    const [{ path, headers, bytes, text }] = rig.provider.requests;
    expect(headers.authorization).to.equal(`POST ${rig.provider.url}${path} ${bytes.length} ${text}`);
    expect([answer.status, answer.text]).to.deep.equal([401, "[redacted]"]);
  });

  for (const [model, status, message] of [
    ["throws", 502, "could not get credentials"],
    ["rejects", 502, "could not get credentials"],
    ["hangs", 504, "timed out"],
  ]) {
    it(`answers ${status}, sends and charges nothing, and can fall back, when the signer ${model}`, async () => {
      const answer = await rig.master.post(CHAT, chat(model));
      expect([answer.status, (await rig.row(answer)).spend]).to.deep.equal([status, 0]);
      expect(answer.body.error.message).to.include(message);
      expect(await modelsAsked()).to.deep.equal(["signs"]);

      const rescued = await rig.master.post(CHAT, chat(model, { fallbacks: ["signs"] }));
      expect([rescued.status, (await rig.row(rescued)).spend]).to.deep.equal([200, 0.01]);
      expect(answer.text + rig.gateway.stderr).not.to.include("signer-secret");
    });
  }

  it("settles the call, and sends nothing, when the client leaves before it is signed", async () => {
    const { key } = await rig.newKey();
    const before = rig.gateway.stderr.length;
    const leaving = new AbortController();
    const answer = rig.open(key, CHAT, chat("waits"), { signal: leaving.signal }).catch(({ name }) => name);
    await until(() => rig.gateway.stderr.includes("A signer waits", before), "the signer to be asked");
    leaving.abort();
    expect(await answer).to.equal("AbortError");
    const [{ status, spend }] = await rig.settled(key, 1);
    expect([status, spend]).to.deep.equal(["failure", 0]);
    expect(await modelsAsked()).to.deep.equal(["signs"]);
  });
});

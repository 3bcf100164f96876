import { createHmac } from "node:crypto";
import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { signingKey, startIssuer } from "../support/identity.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { call, refused } from "./rig.js";

const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;

describe("JWTs", () => {
  let issuer, gateway, rsa;
  const ask = (token) => gateway.as(token).get("/auth/session");
  const token = (claims, key) => issuer.token({ sub: "ada", ...claims }, key);

  before(async () => {
    issuer = await startIssuer();
    issuer.keys.push((rsa = signingKey("RS256")));
    const oidc = { issuer: `${issuer.url}/`, audience: ["regogate", "api://regogate"], algorithms: ["ES256", "RS256"] };
    const model_list = [{ model_name: "m1", litellm_params: { model: "openai/gpt-4o", mock_response: "Hi" } }];
    gateway = await startGateway({ config: { model_list, regogate: { oidc, log_level: "debug" } } });
    await ok(gateway.as(MASTER_KEY).post("/user/new", { user_id: "ada" }));
  });
  after(() => Promise.all([gateway?.stop(), issuer?.close()]));

  it("get 503 while the provider is down or names another issuer, and work once it is back", async () => {
    issuer.down = true;
    await refused(ask(token()), 503, "provider_unavailable");
    await refused(call(gateway.as(token())), 503, "provider_unavailable");
    await refused(ask(token({ exp: 1 })), 401, "token_expired");
    await ok(gateway.as(MASTER_KEY).get("/auth/session"));

    let asked = false;
    issuer.metadata = {
      get issuer() {
        asked = true;
        return "https://other.example.com";
      },
    };
    issuer.down = false;
    await until(async () => (await refused(ask(token()), 503)) && asked, "another fetch");
    expect(issuer.keyFetches).to.equal(0);
    issuer.metadata = {};
    await until(async () => (await ask(token())).status === 200, "the provider to be asked again");
  });

  it("name their user on admin and LLM routes, in any of the key headers", async () => {
    const exp = inSeconds(60);
    const session = await ok(ask(token({ exp, aud: ["other", "api://regogate"], nbf: inSeconds(20) }, rsa)));
    expect(session).to.include({
      via: "jwt",
      user_id: "ada",
      key_id: null,
      expires_at: new Date(exp * 1000).toISOString(),
    });
    await ok(call(gateway.as(), { "x-api-key": token() }));
    await refused(gateway.as(token()).post("/team/new", {}), 403);
  });

  const payload = () => token().split(".")[1];
  const BAD = {
    "are expired": () => token({ exp: inSeconds(-1) }),
    "have no exp": () => token({ exp: undefined }),
    "have an exp that is no time": () => token({ exp: 1e300 }),
    "are not valid yet": () => token({ nbf: inSeconds(600) }),
    "come from the future": () => token({ iat: inSeconds(600) }),
    "are for another audience": () => token({ aud: "other" }),
    "have no audience": () => token({ aud: undefined }),
    "are from another issuer": () => token({ iss: "https://other.example.com" }),
    "have no issuer": () => token({ iss: undefined }),
    "are unsigned": () => `${encode({ alg: "none" })}.${payload()}.`,
    "use an algorithm that is not listed": () => token({}, { ...rsa, algorithm: "PS256" }),
    "use the public key as an HMAC secret": () => {
      const text = `${encode({ alg: "HS256", kid: rsa.kid })}.${payload()}`;
      const secret = rsa.publicKey.export({ type: "spki", format: "pem" });
      return `${text}.${createHmac("sha256", secret).update(text).digest("base64url")}`;
    },
    "are not JSON": () => "eyJx.eyJx.x",
    "name nobody": () => token({ sub: undefined }),
    "name nobody that could be stored": () => token({ sub: "ada\0" }),
    "name an unknown user": () => token({ sub: "eve" }),
    "name the master key's stand-in": () => token({ sub: "default_user_id" }),
  };
  for (const [name, make] of Object.entries(BAD)) {
    it(`get 401, and cause no fetch, when they ${name}`, async () => {
      const fetches = issuer.keyFetches;
      await refused(gateway.as(make()).get("/key/list"), 401);
      await refused(call(gateway.as(make())), 401);
      expect(issuer.keyFetches).to.equal(fetches);
    });
  }

  it("work at once when signed with a new key, after which the withdrawn key does not", async () => {
    const [old, fetches] = [token(), issuer.keyFetches];
    issuer.rotate();
    await Promise.all(Array.from({ length: 10 }, () => ok(ask(token()))));
    expect(issuer.keyFetches).to.equal(fetches + 1);
    await refused(ask(old), 401, "invalid_token");
  });

  it("cause no flood of fetches with unknown keys or wrong signatures", async () => {
    const [fetches, start, stranger] = [issuer.keyFetches, Date.now(), signingKey()];
    for (let count = 0; count < 40; count++) {
      const kid = count % 2 ? `unknown-${count}` : issuer.keys[0].kid;
      await refused(ask(token({}, { ...stranger, kid })), 401, "invalid_token");
    }
    expect(issuer.keyFetches - fetches).to.be.at.most(2 + (Date.now() - start) / 10_000);
  });

  it("go on working with known keys while the provider is down, and are never logged", async () => {
    issuer.down = true;
    await ok(ask(token()));
    expect(gateway.output).not.to.include("eyJ");
  });
});

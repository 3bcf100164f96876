import { once } from "node:events";
import { request } from "node:http";
import Anthropic from "@anthropic-ai/sdk";
import { GoogleGenAI } from "@google/genai";
import {
  Client,
  discoverOAuthProtectedResourceMetadata,
  extractWWWAuthenticateParams,
  StreamableHTTPClientTransport,
} from "@modelcontextprotocol/client";
import { expect } from "chai";
import OpenAI from "openai";
import { ANSWER, at, geminiModel, HELLO } from "../clients/gemini-rig.js";
import { plainServer } from "../mcp/servers.js";
import { describeInBrowser, goTo, press, submit, visit } from "../support/browser.js";
import { decisionsOf } from "../support/decision-log.js";
import { client, MASTER_KEY, startGateway } from "../support/gateway.js";
import { startIdentityProvider } from "../support/identity-provider.js";
import { chat, startProvider, TEXT } from "../support/provider.js";
import { ok } from "../support/world.js";

// Its parts are also the beginnings of routes, which must not confuse anything.
const BASE = "/v1/ui";
const CONSOLE = { "x-regogate-console": "1" };
const METADATA = "/.well-known/oauth-protected-resource";

describe("regogate.base_path", () => {
  let provider, tools, idp, gateway, url, master, key;

  before(async () => {
    provider = await startProvider();
    tools = await plainServer([{ name: "look" }]);
    idp = await startIdentityProvider({ ada: { email: "ada@example.com", email_verified: true } });
    const config = {
      model_list: [...provider.config.model_list, geminiModel(provider, "g")],
      mcp_servers: { tools: { url: tools.url, allow_all_keys: true } },
      regogate: {
        base_path: "os.environ/SERVER_ROOT_PATH",
        oidc: idp.settings,
        cors_origins: ["https://app.example.com"],
        trusted_proxies: ["127.0.0.1"],
        decision_log: { file: "decisions.jsonl" },
      },
    };
    gateway = await startGateway({ config, env: { SERVER_ROOT_PATH: `${BASE}/` } });
    url = gateway.url + BASE;
    idp.register(url);
    master = client(url, MASTER_KEY);
    await ok(master.post("/user/new", { user_id: "ada@example.com", user_role: "proxy_admin" }));
    ({ key } = await ok(master.post("/key/generate", {})));
  });
  after(() => Promise.all([gateway?.stop(), provider?.close(), tools?.stop(), idp?.close()]));

  it("serves the SDKs of OpenAI, Anthropic and Google", async () => {
    const completion = await new OpenAI({ baseURL: `${url}/v1`, apiKey: key }).chat.completions.create(chat());
    expect(completion.choices[0].message.content).to.equal(TEXT);
    const stream = new Anthropic({ baseURL: url, apiKey: key }).messages.stream(chat("m1", { max_tokens: 100 }));
    expect(await stream.finalText()).to.equal(TEXT);
    provider.next({ status: 200, body: ANSWER }, { status: 200, body: ANSWER });
    const google = new GoogleGenAI({ apiKey: key, httpOptions: { baseUrl: url } });
    expect((await google.models.generateContent({ model: "g", contents: "Hello" })).text).to.equal("Hi there");
    await ok(client(url).post(`${at("g")}?key=${key}`, HELLO));
    expect((await ok(client(url).get("/v1beta/models", { key }))).models).to.not.be.empty;
    expect(provider.requests.map(({ path }) => path).join()).to.not.include(BASE);
  });

  it("serves MCP, and its metadata both where the RFC has it and where an ingress reaches it", async () => {
    for (const path of ["/mcp", "/mcp/tools", "/tools/mcp"]) {
      const mcp = new Client({ name: "test", version: "1" });
      const requestInit = { headers: { authorization: `Bearer ${key}` } };
      await mcp.connect(new StreamableHTTPClientTransport(new URL(url + path), { requestInit }));
      const [{ name }] = (await mcp.listTools()).tools;
      expect((await mcp.callTool({ name })).content[0].text).to.equal("ran look");
      await mcp.close();

      const { resourceMetadataUrl } = extractWWWAuthenticateParams(await fetch(url + path, { method: "POST" }));
      expect(resourceMetadataUrl.href).to.equal(url + METADATA + path);
      for (const options of [{ resourceMetadataUrl }, {}]) {
        const metadata = await discoverOAuthProtectedResourceMetadata(url + path, options);
        expect(metadata).to.deep.include({ resource: url + path, authorization_servers: [idp.url] });
      }
    }
    expect(await ok(gateway.as().get(METADATA + BASE))).to.include({ resource: url });
  });

  it("answers nothing outside it, and says where the routes are", async () => {
    const paths = ["/", "/key/list", "/health/liveness", "/v1", `${BASE}x/key/list`, `${METADATA}/mcp`, "/x/mcp"];
    for (const path of paths) {
      const { status, body } = await gateway.as(MASTER_KEY).get(path);
      expect([status, body.error.message], path).to.deep.equal([
        404,
        `There is no such route. Every path of this gateway begins with ${BASE}, which a proxy must pass on.`,
      ]);
    }
    expect(await master.get(`${BASE}/key/list`)).to.include({ status: 404 });
    expect((await master.get("/key/generate")).body.error.message).to.include("This path takes POST");
    const [whole] = await once(request(gateway.url, { path: `${url}/health/readiness` }).end(), "response");
    expect(whole.resume().statusCode).to.equal(200);
  });

  it("is hidden from a key's routes, the rules, the log and the metrics", async () => {
    const allowing = async (route) =>
      client(url, (await ok(master.post("/key/generate", { allowed_routes: [route] }))).key);
    const { status, headers } = await (await allowing("/v1/chat/completions")).post("/v1/chat/completions", chat());
    expect(status).to.equal(200);
    const [{ input }] = await decisionsOf({ ...gateway, as: () => master }, headers["x-request-id"]);
    expect(input.context.route).to.equal("/v1/chat/completions");
    expect(await (await allowing(BASE)).post("/v1/chat/completions", chat())).to.include({ status: 403 });
    const metrics = await ok(master.get("/metrics"));
    expect(metrics).to.include('route="/v1/chat/completions",status="200"').and.not.include(BASE);
    expect(gateway.output).to.include('"route":"/key/generate"').and.not.include(BASE);
  });

  it("is in the reference, SCIM's locations and redirects, and allows other origins", async () => {
    expect((await ok(master.get("/openapi.json"))).servers).to.deep.equal([{ url: BASE }]);
    for (const path of ["", "?a=b", "/", "/docs"]) {
      expect(await ok(master.get(path))).to.include(`href="${BASE}/openapi.json"`);
    }
    const { headers, body } = await master.post("/scim/v2/Users", { userName: "ben@example.com" });
    expect([headers.location, body.meta.location]).to.have.members(
      Array(2).fill(`${url}/scim/v2/Users/ben%40example.com`),
    );
    const { meta } = await ok(master.get("/scim/v2/ServiceProviderConfig"));
    expect(meta.location).to.equal(`${url}/scim/v2/ServiceProviderConfig`);
    expect((await master.get("/sso/callback")).headers.location).to.equal(`${BASE}/ui/?sign_in_error=invalid_state`);
    const origin = "https://app.example.com";
    const preflight = await fetch(`${url}/v1/chat/completions`, { method: "OPTIONS", headers: { origin } });
    expect(preflight.headers.get("access-control-allow-origin")).to.equal(origin);
  });

  it("keeps its cookies from the host's other applications, and a sign-in from leading to them", async () => {
    const overTls = { ...CONSOLE, "x-forwarded-proto": "https" };
    const cookie = (await client(url).post("/auth/login", { key: MASTER_KEY }, overTls)).headers["set-cookie"];
    expect(cookie)
      .to.match(/^__Secure-regogate_session=/)
      .and.include(`; Path=${BASE}; HttpOnly; Secure`);
    await ok(client(url).get("/auth/session", {}, { ...overTls, cookie: cookie.split(";")[0] }));
    for (const return_to of ["/ui/keys", `${BASE}/ui/../../other/ui/`, `${BASE}/uix`]) {
      const { headers } = await client(url).get("/sso/start", { return_to });
      const [, destination] = /\.([\w-]+);/.exec(headers["set-cookie"]);
      expect(Buffer.from(destination, "base64url").toString()).to.equal(`${BASE}/ui/`);
    }
  });

  it("refuses a bad value, and a public_url with another path", async () => {
    const faultOf = (regogate) =>
      startGateway({ database: gateway.databaseUrl, config: { regogate } }).then(
        (started) => started.stop(),
        ({ message }) => message,
      );
    const bad = ["llm", "//llm", "/a//b", "/a/..", "/.well-known", "/a b", "/a?b", "/a;b", "/%41", "/é", "/:id", url];
    for (const base_path of [...bad, `/${"a".repeat(200)}`]) {
      expect(await faultOf({ base_path }), base_path).to.match(/regogate\.base_path.* a path such as \/llm/);
    }
    for (const base_path of [undefined, "/other"]) {
      const fault = await faultOf({ base_path, public_url: "https://example.com/llm" });
      expect(fault).to.include("regogate.public_url: Its path must be that of regogate.base_path.");
    }
  });

  it("follows public_url once, whether or not that repeats it", async () => {
    for (const public_url of ["https://example.com", "https://example.com/llm/"]) {
      const other = await startGateway({ config: { regogate: { base_path: "/llm", public_url } } });
      const { meta } = await ok(other.as(MASTER_KEY).get("/llm/scim/v2/ServiceProviderConfig"));
      await other.stop();
      expect(meta.location).to.equal("https://example.com/llm/scim/v2/ServiceProviderConfig");
    }
  });

  it("is not taken from LiteLLM's variable unasked", async () => {
    const other = await startGateway({ env: { SERVER_ROOT_PATH: "/llm" } });
    await ok(other.as().get("/health/liveness"));
    await other.stop();
    expect(other.output).to.include("set regogate.base_path to os.environ/SERVER_ROOT_PATH");
  });

  describeInBrowser("the console", (browser) => {
    it("signs in, moves about, and gives out addresses that work", async () => {
      const page = await browser.open(gateway, `${BASE}/ui`);
      const asked = [];
      page.on("request", (request) => asked.push(request.url()));
      await visit(page, `${BASE}/ui/users`);
      await page.getByRole("link", { name: "Continue with single sign-on" }).click();
      await page.getByLabel("Account").fill("ada");
      await press(page, "Continue");
      await page.getByRole("heading", { level: 1, name: "Users" }).waitFor();
      expect(page.url()).to.equal(`${url}/ui/users`);

      await goTo(page, "My keys");
      await press(page, "Create key");
      await submit(page, "Create key");
      expect(await page.getByRole("group", { name: "Example call" }).innerText()).to.include(`${url}/v1/chat`);
      await press(page, "Done");
      await goTo(page, "My models");
      await page.getByRole("link", { name: "Set-up" }).click();
      await page.getByText(`${url}/mcp`).waitFor();
      expect(asked.filter((address) => address.startsWith(`${url}/ui/my-models`))).to.be.empty;

      await ok(master.post("/user/new", { user_id: "cy@example.com" }));
      const { link } = await ok(master.post("/invitation/new", { user_id: "cy@example.com" }));
      await visit(page, link);
      await page.getByRole("heading", { name: "Choose a password" }).waitFor();
      expect(asked.filter((address) => ![`${url}/`, idp.url].some((ours) => address.startsWith(ours)))).to.be.empty;
      expect(asked.join()).to.include(".woff2");
    });
  });
});

// A real OpenID provider (oidc-provider) on a free loopback port, for single sign-on with or without a browser.
//
//   const idp = await startIdentityProvider({ ada: { email: "ada@example.com", email_verified: true, groups: ["x"] } });
//   const gateway = await startGateway({ config: { regogate: { oidc: { ...idp.settings, create_users: true } } } });
//   idp.register(gateway.url);   // once, before the first sign-in
//   const { location, client } = await signOn(gateway, "ada");
//   await idp.close();
//
// An account's name is its `sub`, and `idp.accounts` may be changed at any time. In a browser, the provider's page has a
// field labelled "Account" and the buttons "Continue" and "Cancel". It loads nothing from elsewhere.
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";
import { listenOnLoopback, signingKey, withCookie } from "./identity.js";

export const CLIENT_SECRET = "the-client-secret-marker";

const PAGE = `<!doctype html><html lang="en"><title>Example identity provider</title><link rel="icon" href="data:,">
<form method="post"><label>Account <input name="account"></label>
<button>Continue</button> <button name="cancel" value="1">Cancel</button></form></html>`;

export async function startIdentityProvider(accounts = {}) {
  let provider, serve;
  const server = createServer((request, response) => {
    if (!provider || idp.isDown(request.url)) response.writeHead(503).end();
    else if (!request.url.startsWith("/interaction/")) serve(request, response);
    else interact(provider, request, response).catch((error) => response.writeHead(500).end(String(error)));
  });
  const { url, close } = await listenOnLoopback(server);
  const idp = {
    ...{ url, close, accounts },
    /** Replace it to make the paths for which it is true answer 503. */
    isDown: () => false,
    /** Every access token and ID token handed out so far. */
    tokens: [],
    settings: { issuer: url, audience: "regogate", client_id: "console", client_secret: CLIENT_SECRET },
    register(...gatewayUrls) {
      provider = new Provider(url, configuration(idp, gatewayUrls));
      provider.on("grant.success", ({ body }) => idp.tokens.push(body.access_token, body.id_token));
      serve = provider.callback();
    },
  };
  return idp;
}

function configuration(idp, gatewayUrls) {
  const { privateKey, kid } = signingKey("RS256");
  const redirect_uris = gatewayUrls.map((url) => `${url}/sso/callback`);
  return {
    clients: [{ client_id: "console", client_secret: CLIENT_SECRET, redirect_uris }],
    jwks: { keys: [{ ...privateKey.export({ format: "jwk" }), kid }] },
    cookies: { keys: ["signs-the-provider's-cookies"] },
    claims: { email: ["email", "email_verified"], profile: ["name", "groups"] },
    features: { devInteractions: { enabled: false } },
    pkce: { required: () => true },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    adapter: memory(),
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...idp.accounts[sub] }) }),
  };
}

/** The library's own store prints a warning. */
function memory() {
  const rows = new Map();
  return (model) => ({
    upsert: async (id, payload) => void rows.set(`${model} ${id}`, payload),
    find: async (id) => rows.get(`${model} ${id}`),
    findByUid: async (uid) => [...rows.values()].find((row) => row.kind === model && row.uid === uid),
    consume: async (id) => void (rows.get(`${model} ${id}`).consumed = Math.floor(Date.now() / 1000)),
    destroy: async (id) => void rows.delete(`${model} ${id}`),
    revokeByGrantId: async (id) => rows.forEach((row, name) => row.grantId === id && rows.delete(name)),
  });
}

async function interact(provider, request, response) {
  if (request.method === "GET") return response.writeHead(200, { "content-type": "text/html" }).end(PAGE);
  const form = new URLSearchParams(await text(request));
  if (form.has("cancel")) return provider.interactionFinished(request, response, { error: "access_denied" });
  const { params } = await provider.interactionDetails(request, response);
  const accountId = form.get("account");
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  return provider.interactionFinished(request, response, result);
}

/** What a browser does up to the provider's redirect back. Without an account, the person cancels. */
export async function visitProvider(gateway, account, return_to) {
  const jar = new Map();
  const cookies = () => [...jar].map((pair) => pair.join("=")).join("; ");
  let url = new URL(`/sso/start?${new URLSearchParams(return_to ? { return_to } : {})}`, gateway.url);
  while (!/^\/(sso\/callback|ui)/.test(url.pathname)) {
    const form = url.pathname.startsWith("/interaction/") && new URLSearchParams(account ? { account } : { cancel: 1 });
    const request = { redirect: "manual", headers: { cookie: cookies() }, ...(form && { method: "POST", body: form }) };
    const response = await fetch(url, request);
    const body = await response.text();
    if (!response.headers.has("location")) throw new Error(`${url.pathname} answered ${response.status}: ${body}`);
    for (const line of response.headers.getSetCookie()) jar.set(...line.split(";")[0].split("="));
    url = new URL(response.headers.get("location"), url);
  }
  return { path: url.pathname + url.search, cookie: cookies() };
}

/** Gives where the browser ends up, with the error's code or a client for the session. */
export async function returnToGateway(gateway, { path, cookie }) {
  const { headers } = await fetch(gateway.url + path, { redirect: "manual", headers: { cookie } });
  const session = headers.getSetCookie().find((line) => line.startsWith("regogate_session="));
  const location = headers.get("location");
  const error = new URL(location, gateway.url).searchParams.get("sign_in_error");
  return { location, error, client: session && withCookie(gateway, session.split(";")[0]) };
}

export async function signOn(gateway, account, return_to) {
  return returnToGateway(gateway, await visitProvider(gateway, account, return_to));
}

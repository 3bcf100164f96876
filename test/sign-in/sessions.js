import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { CONSOLE, signIn, withCookie } from "../support/identity.js";
import { hashOf, ok } from "../support/world.js";
import { call, refused } from "./rig.js";

export function describeSessions(s) {
  const elsewhere = ({ cookie }) => withCookie(s.two, cookie);

  it("have the key's identity, rights and payer, on every instance", async () => {
    const key = await s.key({ user_id: s.ta, team_id: s.A1, duration: "1h" });
    const signedIn = await signIn(s.one, { key: ` ${key}\n` });
    expect(signedIn.session).to.deep.equal({
      ...{ via: "key", user_id: s.ta, user_email: s.ta, user_alias: null, key_id: hashOf(key), key_kind: "team" },
      ...{ team_id: s.A1, organization_id: s.A, expires_at: signedIn.session.expires_at },
    });
    expect(Date.parse(signedIn.session.expires_at)).to.be.at.most(Date.now() + 3_600_000);
    const there = elsewhere(signedIn);
    expect(await ok(there.get("/auth/session"))).to.deep.equal(signedIn.session);
    await refused(there.post("/team/update", { team_id: s.A2, team_alias: "x" }), 403);
    await ok(call(there));
    expect((await s.get("/key/info", { key })).info.spend).to.equal(0.01);
    expect(s.provider.requests.at(-1).headers).not.to.have.property("cookie");
  });

  it("use an HttpOnly, SameSite cookie, which is Secure behind https", async () => {
    const cookieOf = async (more) =>
      (await s.one.as().post("/auth/login", { key: MASTER_KEY }, { ...CONSOLE, ...more })).headers["set-cookie"];
    const attributes = "=[\\w-]{43}; Max-Age=43200; Path=/; HttpOnly";
    expect(await cookieOf()).to.match(new RegExp(`^regogate_session${attributes}; SameSite=Strict$`));
    const secure = await cookieOf({ "x-forwarded-proto": "https" });
    expect(secure).to.match(new RegExp(`^__Host-regogate_session${attributes}; Secure; SameSite=Strict$`));
    await ok(withCookie(s.one, secure.split(";")[0]).get("/auth/session", {}, { "x-forwarded-proto": "https" }));
  });

  it("count only on the console's own requests", async () => {
    const { cookie } = await signIn(s.one, { key: MASTER_KEY });
    await ok(s.one.as().get("/user/list", {}, { ...CONSOLE, cookie, origin: s.one.url }));
    const foreign = ["https://example.com", "null", s.two.url].map((origin) => ({ ...CONSOLE, origin }));
    for (const headers of [{}, { origin: s.one.url }, ...foreign]) {
      await refused(s.one.as().post("/team/new", {}, { cookie, ...headers }), 401, "missing_credential");
      await refused(call(s.one.as(), { cookie, ...headers }), 401, "missing_credential");
      for (const path of ["/auth/login", "/auth/logout", "/onboarding/claim_token"]) {
        await refused(s.one.as().post(path, { key: MASTER_KEY }, { cookie, ...headers }), 403, "cross_site_request");
      }
    }
  });

  it("give way to a key in a header, and are no key themselves", async () => {
    const { cookie } = await signIn(s.one, { key: MASTER_KEY });
    expect(await ok(s.as("u1").get("/auth/session", {}, { ...CONSOLE, cookie }))).to.include({ user_id: s.u1 });
    await refused(s.one.as("sk-unknown").get("/auth/session", {}, { ...CONSOLE, cookie }), 401);
    await refused(s.one.as(cookie.split("=")[1]).get("/auth/session"), 401);
    await refused(s.attempt("/auth/login", { key: hashOf(s.keys.u1) }), 401, "unknown_principal");
  });

  const ENDINGS = {
    "signing out": ({ session }) => ok(session.post("/auth/logout")),
    "signing in again": ({ session }) => ok(session.post("/auth/login", { key: s.keys.u1 })),
    "blocking the key": ({ key }) => s.post("/key/block", { key }),
    "rotating the key": ({ key }) => s.post("/key/regenerate", { key }),
    "blocking the user": ({ user_id }) => s.post("/user/update", { user_id, blocked: true }),
    "deleting the user": ({ user_id }) => s.post("/user/delete", { user_ids: [user_id] }),
    "their expiry": ({ session }) =>
      s.sql(`update sessions set expires_at = 1 where token_hash = '${hashOf(session.cookie.split("=")[1])}'`),
  };
  for (const [name, end] of Object.entries(ENDINGS)) {
    it(`end on another instance with ${name}`, async () => {
      const user_id = await s.user();
      const key = await s.key({ user_id });
      const session = await signIn(s.one, { key });
      await ok(call(elsewhere(session)));
      await end({ session, key, user_id });
      await refused(call(elsewhere(session)), 401);
      await refused(elsewhere(session).get("/user/info"), 401);
    });
  }

  it("name the field that a sign-in lacks", async () => {
    await refused(s.attempt("/auth/login", {}), 422, "username");
    await refused(s.attempt("/auth/login", { username: "ada" }), 422, "password");
    await refused(s.attempt("/auth/login", { key: MASTER_KEY, password: "x" }), 422, "key");
    await refused(s.attempt("/auth/login", "{"), 400);
  });

  it("are refused to an address after ten wrong keys, counted over all instances", async () => {
    const from = (count) => ({ address: "192.0.2.1", gateway: count % 2 ? s.one : s.two });
    for (let count = 0; count < 10; count++) await refused(s.attempt("/auth/login", { key: "x" }, from(count)), 401);
    const { headers } = await refused(s.attempt("/auth/login", { key: MASTER_KEY }, from(0)), 429);
    expect(Number(headers["retry-after"])).to.be.within(1, 60);
    await ok(s.attempt("/auth/login", { key: MASTER_KEY }));
    await s.sql("update sign_in_attempts set ends_at = 1");
    await ok(s.attempt("/auth/login", { key: MASTER_KEY }, from(1)));
  });

  s.once("count the addresses of one IPv6 network as one", async () => {
    const guess = (address) => s.attempt("/auth/login", { key: "x" }, { address });
    for (let count = 0; count < 10; count++) await refused(guess(`2001:db8::${count}:1`), 401);
    await refused(guess("2001:0DB8:0:0:a:b:c:d"), 429);
    await refused(guess("2001:db8::1:0:0:0:1"), 401);
  });

  s.once("of the master key end when it is replaced, as do its invitations", async () => {
    const { cookie, session } = await signIn(s.one, { key: MASTER_KEY });
    expect(session).to.include({ via: "master", user_id: null, key_id: null });
    const { link } = await s.post("/invitation/new", { user_id: await s.user() });
    const gateway = await startGateway({
      database: s.one.databaseUrl,
      env: { REGOGATE_MASTER_KEY: "sk-5678" },
      config: { regogate: { session_hours: 0.5, public_url: "http://gateway.example.com" } },
    });
    try {
      await refused(withCookie(gateway, cookie).get("/auth/session"), 401, "session_ended");
      const claim = { invitation_link: link, password: "long enough" };
      await refused(s.attempt("/onboarding/claim_token", claim, { gateway }), 401, "invitation_withdrawn");

      const page = { ...CONSOLE, origin: "http://gateway.example.com" };
      const { headers } = await gateway.as().post("/auth/login", { key: "sk-5678" }, page);
      expect(headers["set-cookie"]).to.include("Max-Age=1800;");
      expect(await ok(gateway.as().get("/auth/methods"))).to.deep.equal({ sso: false });
      await refused(gateway.as().get("/sso/start"), 404);
      await refused(gateway.as(s.issuer.token({ sub: s.pa })).get("/auth/session"), 401);
    } finally {
      await gateway.stop();
    }
  });
}

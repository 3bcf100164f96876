import { expect } from "chai";
import { signIn, withCookie } from "../support/identity.js";
import { ok } from "../support/world.js";
import { call, refused } from "./rig.js";

const CLAIM = "/onboarding/claim_token";
const PASSWORD = "caf\u00e9 au lait, password-marker";

export function describeInvitations(s) {
  const tokenOf = ({ link }) => link.replace("/ui/invitation#", "");
  const invite = (inviter, body) => ok(inviter.post("/invitation/new", body));
  const claim = (invitation, password = PASSWORD) =>
    s.attempt(CLAIM, { invitation_link: tokenOf(invitation), password });
  const accept = (invitation, password = PASSWORD) =>
    signIn(s.two, { invitation_link: tokenOf(invitation), password }, CLAIM);

  it("set a password once, with which the user has all their rights, and leave no secret behind", async () => {
    const user_email = s.email();
    const user_id = await s.user({ user_id: "with-password", user_email, user_role: "proxy_admin" });
    const inviter = await s.key({ user_id: s.pa, allowed_routes: ["/invitation/new"] });
    const invitation = await invite(s.one.as(inviter), { user_id });
    expect(invitation).to.include({ user_id, key_kind: "personal", is_accepted: false, accepted_at: null });
    expect(Date.parse(invitation.expires_at) - Date.parse(invitation.created_at)).to.equal(7 * 86_400_000);
    await refused(claim({ link: invitation.id }), 401, "invitation_invalid");
    await refused(claim(invitation, "short"), 422, "password");
    const misnamed = { invitation_link: tokenOf(invitation), password: PASSWORD, user_id: s.u1 };
    await refused(s.attempt(CLAIM, misnamed), 401, "invitation_invalid");

    const both = [s.one, s.two].map((gateway) => s.attempt(CLAIM, { ...misnamed, user_id }, { gateway }));
    expect((await Promise.all(both)).map(({ status }) => status)).to.have.members([200, 401]);
    await refused(claim(invitation), 401, "invitation_used");
    expect(await s.get("/invitation/info", { invitation_id: invitation.id })).to.include({ is_accepted: true });

    const session = await signIn(s.one, {
      username: ` ${user_email.toUpperCase()}`,
      password: PASSWORD.normalize("NFD"),
    });
    expect(session.session).to.include({ via: "password", user_id, key_kind: null });
    await ok(session.get("/audit"));
    await s.post("/user/update", { user_id, user_role: "internal_user" });
    await refused(withCookie(s.two, session.cookie).get("/audit"), 403);

    const { audit_logs } = await s.get("/audit", { object_id: invitation.id });
    const trail = audit_logs.map(({ action, changed_by }) => `${action} ${changed_by}`);
    expect(trail).to.deep.equal([`updated ${user_id}`, `created ${s.pa}`]);

    const swapped = await refused(
      s.attempt("/auth/login", { username: PASSWORD, password: PASSWORD }),
      401,
      "wrong_password",
    );
    const jwt = s.issuer.token({ sub: s.email(), groups: ["red"] });
    await ok(call(s.one.as(jwt)));
    const forged = await refused(s.one.as(`${jwt.slice(0, -8)}AAAAAAAA`).get("/key/list"), 401);
    const tables = ["sessions", "passwords", "invitations", "claims", "sign_in_attempts", "audit", "users"];
    const rows = await Promise.all(tables.map((table) => s.sql(`select * from ${table}`)));
    const everything = [
      JSON.stringify(rows),
      swapped.text,
      forged.text,
      s.one.output,
      s.two.output,
      s.decisions(),
    ].join();
    expect(everything).to.include("scrypt:").and.include("key:create");
    for (const secret of ["password-marker", tokenOf(invitation), session.cookie.split("=")[1], jwt.split(".")[1]]) {
      expect(everything.includes(secret), secret).to.equal(false);
    }
  });

  s.once(
    "of an organization give a platform admin's password only that organization, until they leave it",
    async () => {
      const user_id = await s.user({ organizations: [s.B, s.A] });
      const invitation = await invite(s.as("oa"), { user_id });
      const session = await accept(invitation);
      await s.post("/user/update", { user_id, user_role: "proxy_admin" });
      await s.post("/team/member_add", { team_id: s.B1, member: { user_id, role: "user" } });
      expect(session.session).to.include({ key_kind: "organization", organization_id: s.A, team_id: null });

      await ok(session.get("/team/info", { team_id: s.A2 }));
      await refused(session.get("/team/info", { team_id: s.B1 }), 403, "key_scope");
      await refused(session.post("/user/update", { user_id: s.oa, user_role: "proxy_admin" }), 403, "key_scope");
      await refused(session.post("/key/generate", { organization_id: s.B }), 403);
      await refused(session.post("/invitation/new", { user_id, organization_id: s.B }), 403);
      await refused(call(session, { "x-litellm-team-id": s.B1 }), 403, "not_team_member");
      const { key } = await ok(session.post("/key/generate", {}));
      expect(await ok(s.one.as(key).get("/auth/session"))).to.include({
        key_kind: "organization",
        organization_id: s.A,
      });
      await ok(call(session));
      const spent = (await s.info(user_id)).organization_memberships.map((held) => [held.organization_id, held.spend]);
      expect(Object.fromEntries(spent)).to.deep.equal({ [s.A]: 0.01, [s.B]: 0 });

      await refused(s.master.post("/invitation/new", { user_id, organization_id: s.A }), 409, "password_exists");
      await ok(s.master.delete("/organization/member_delete", { organization_id: s.A, user_id }));
      await s.post("/organization/member_add", { organization_id: s.A, member: { user_id, role: "internal_user" } });
      await refused(call(session), 401);
      await refused(s.attempt("/auth/login", { username: user_id, password: PASSWORD }), 401, "wrong_password");
      await invite(s.master, { user_id, organization_id: s.B });
    },
  );

  it("give a second team a password of its own, from which the first one's holder gains nothing", async () => {
    const [user_id, OTHER] = [await s.user({ teams: [s.A1, s.A2] }), "another password"];
    const inviter = await s.key({ user_id: s.pa });
    const first = await accept(await invite(s.one.as(inviter), { user_id, team_id: s.A1 }));
    const invitation = await invite(s.as("oa"), { user_id, team_id: s.A2 });
    const info = await ok(s.attempt("/onboarding/info", { invitation_link: tokenOf(invitation) }));
    expect(info).to.include({ adds_password: true, replaces_password: false });
    await refused(claim(invitation), 422, "password");
    const second = await accept(invitation, OTHER);
    await ok(second.get("/team/info", { team_id: s.A2 }));
    await refused(first.get("/team/info", { team_id: s.A2 }), 403);
    await refused(second.get("/team/info", { team_id: s.A1 }), 403);
    const signInWith = (password) => s.attempt("/auth/login", { username: user_id, password });
    expect(await ok(signInWith(PASSWORD))).to.include({ team_id: s.A1 });

    // What came from the first invitation ends without what came from the second.
    const keys = [await ok(first.post("/key/generate", {})), await ok(second.post("/key/generate", {}))];
    await s.post("/key/block", { key: inviter, cascade: true });
    await refused(first.get("/auth/session"), 401, "session_ended");
    await refused(s.one.as(keys[0].key).get("/auth/session"), 401, "key_blocked");
    await ok(s.one.as(keys[1].key).get("/auth/session"));
    await s.post("/team/member_delete", { team_id: s.A1, user_id });
    await ok(second.get("/auth/session"));
    expect(await ok(signInWith(OTHER))).to.include({ team_id: s.A2 });
  });

  it("leave no second password behind when an instance of 4dcfe2c stores one", async () => {
    const user_id = await s.user({ teams: [s.A1, s.A2] });
    const join = async (team_id, password) => accept(await invite(s.master, { user_id, team_id }), password);
    await join(s.A1, PASSWORD);
    await join(s.A2, "another password");
    // The release's statement, which needs the table's key as it was.
    await s.sql(`insert into passwords (user_account, hash, membership_account)
      select account_id, 'reset', null from users where id = '${user_id}'
      on conflict (user_account) do update set hash = excluded.hash, membership_account = excluded.membership_account`);
    const further = `select hash from further_passwords join users on account_id = user_account where id = '${user_id}'`;
    expect(await s.sql(further)).to.deep.equal([]);
  });

  it("replace a password, and end its sessions, only when made for the whole platform", async () => {
    const user_id = await s.user({ teams: [s.A1, s.A2] });
    const [ofTeam, again] = [
      await invite(s.as("ta"), { user_id, team_id: s.A1 }),
      await invite(s.as("oa"), { user_id, team_id: s.A1 }),
    ];
    const first = await accept(ofTeam);
    expect(first.session).to.include({ key_kind: "team", team_id: s.A1, organization_id: s.A });
    await refused(first.post("/key/generate", { team_id: s.A2 }), 403);
    await refused(call(first, { "x-litellm-team-id": s.A2 }), 403, "not_team_member");
    await refused(claim(again, "another password"), 409, "password_exists");
    await ok(first.get("/auth/session"));

    const second = await accept(await invite(s.as("pa"), { user_id }), "another password");
    await ok(second.post("/key/generate", { team_id: s.A2 }));
    await refused(first.get("/auth/session"), 401, "session_ended");
    await s.post("/user/delete", { user_ids: [user_id] });
    await s.user({ user_id });
    await refused(second.get("/auth/session"), 401);
    await refused(s.attempt("/auth/login", { username: user_id, password: "another password" }), 401);
  });

  it("are no way to someone's rights", async () => {
    const writes = async () => (await s.get("/audit")).total;
    const admin = await s.user({ user_role: "proxy_admin", teams: [s.A1] });
    await s.post("/team/member_add", { team_id: s.A1, member: { user_id: s.oa, role: "user" } });
    const before = await writes();
    for (const [inviter, body] of [
      ["u1", { user_id: s.u1 }],
      ["u1", { user_id: s.u1, team_id: s.A1 }],
      ["u1", { user_id: s.u2, team_id: s.A1 }],
      ["pv", { user_id: s.u1 }],
      ["oa", { user_id: s.oa }],
      ["oa", { user_id: s.pa }],
      ["oa", { user_id: s.b1, organization_id: s.A }],
      ["ta", { user_id: s.u1, organization_id: s.A }],
      ["ta", { user_id: s.u3, team_id: s.A1 }],
    ]) {
      await refused(s.as(inviter).post("/invitation/new", body), 403);
    }
    const said = async (body) => (await refused(s.as("ob").post("/invitation/new", body), 403)).body.error.reasons;
    expect(await said({ user_id: "nobody", team_id: s.A1 })).to.deep.equal(
      await said({ user_id: s.u1, team_id: s.A1 }),
    );
    expect(await said({ user_id: s.b1, team_id: "nothing" })).to.deep.equal(
      await said({ user_id: s.b1, team_id: s.A1 }),
    );
    expect(await said({ user_id: "nobody" })).to.deep.equal(await said({ user_id: s.u1 }));
    await refused(s.master.post("/invitation/new", { user_id: "nobody" }), 404);
    await refused(s.master.post("/invitation/new", { user_id: s.u1, team_id: s.A1, organization_id: s.B }), 422);
    expect(await writes()).to.equal(before);
    expect(await invite(s.as("oa"), { user_id: admin })).to.include({
      key_kind: "organization",
      organization_id: s.A,
    });
  });

  it("are read and withdrawn only within their place", async () => {
    const invitation = await invite(s.as("oa"), { user_id: s.u2 });
    const named = { invitation_id: invitation.id };
    await refused(s.as("ob").get("/invitation/info", named), 403);
    for (const name of ["ob", "ta", "pv"]) await refused(s.as(name).post("/invitation/delete", named), 403);
    expect({ ...(await ok(s.as("pv").get("/invitation/info", named))), link: invitation.link }).to.deep.equal(
      invitation,
    );
    await ok(s.as("oa").post("/invitation/delete", named));
    await refused(claim(invitation), 401, "invitation_invalid");
    await refused(s.master.get("/invitation/info", named), 404);
    const trail = async (name) => (await ok(s.as(name).get("/audit", { object_id: invitation.id }))).total;
    expect([await trail("oa"), await trail("ob")]).to.deep.equal([2, 0]);
  });

  const DEATHS = {
    "their expiry": [
      it,
      "invitation_expired",
      ({ id }) => s.sql(`update invitations set expires_at = 1 where id = '${id}'`),
    ],
    "their user": [
      it,
      "invitation_invalid",
      ({ user_id }) => s.post("/user/delete", { user_ids: [user_id] }).then(() => s.user({ user_id, teams: [s.A1] })),
    ],
    "the membership": [
      s.once,
      "invitation_invalid",
      ({ user_id }) => s.post("/team/member_delete", { team_id: s.A1, user_id }),
    ],
    "a block of the user": [
      s.once,
      "user_blocked",
      ({ user_id }) => s.post("/user/update", { user_id, blocked: true }),
    ],
    "the inviter's key": [s.once, "invitation_withdrawn", ({ key }) => s.post("/key/block", { key })],
    "the inviter's role": [
      s.once,
      "invitation_withdrawn",
      ({ created_by }) => s.post("/team/member_update", { team_id: s.A1, user_id: created_by, role: "user" }),
    ],
  };
  for (const [name, [test, code, end]] of Object.entries(DEATHS)) {
    test(`die with ${name}`, async () => {
      const key = await s.key({ user_id: await s.user({ teams: [{ team_id: s.A1, user_role: "admin" }] }) });
      const invitation = await invite(s.one.as(key), { user_id: await s.user({ teams: [s.A1] }), team_id: s.A1 });
      await end({ ...invitation, key });
      await refused(claim(invitation), 401, code);
    });
  }

  it("allow ten guesses at a name from one address, even at once over all instances", async () => {
    const guess = (count, address = "192.0.2.2") =>
      s.attempt("/auth/login", { username: s.u3, password: "guess" }, { address, gateway: count % 2 ? s.one : s.two });
    await refused(guess(0), 401, "wrong_password");
    await s.sql("update sign_in_attempts set attempts = 8 where attempts = 1");
    const answers = await Promise.all([0, 1, 2, 3, 4, 5].map((count) => guess(count)));
    expect(answers.map(({ status }) => status)).to.have.members([401, 401, 429, 429, 429, 429]);
    await refused(guess(0, "192.0.2.3"), 401);
    await s.sql("delete from sign_in_attempts");
  });
}

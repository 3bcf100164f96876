// What people do with a gateway every day, none of which an example may break.
import { expect } from "chai";
import { MASTER_KEY } from "../../support/gateway.js";
import { chat } from "../../support/provider.js";
import { ok } from "../../support/world.js";

const PASSWORD = "a long enough password";

/** A new company, whose admin has made a team and given its member a key. */
export async function newCompany({ gateway, issuer }, name, usual = {}) {
  const { model = "m1", key: keyFields, user, call: params, headers: usualHeaders, claims } = usual;
  const master = gateway.as(MASTER_KEY);
  const [organization_id, team_id, admin_id, user_id] = [
    name,
    `${name}-team`,
    `${name}-admin@example.com`,
    `${name}-member@example.com`,
  ];
  const issue = async (by, fields) => (await ok(by.post("/key/generate", { ...keyFields, ...fields }))).key;
  const call = (key, fields, headers = usualHeaders) =>
    gateway.as(key).post("/v1/chat/completions", chat(model, { ...params, ...fields }), headers);

  await ok(master.post("/organization/new", { organization_id, organization_alias: name }));
  for (const id of [admin_id, user_id])
    await ok(master.post("/user/new", { user_id: id, auto_create_key: false, ...user }));
  await ok(
    master.post("/organization/member_add", { organization_id, member: { user_id: admin_id, role: "org_admin" } }),
  );
  const admin = gateway.as(
    claims ? issuer.token({ sub: admin_id, ...claims }) : await issue(master, { user_id: admin_id }),
  );
  await ok(admin.post("/team/new", { team_id, organization_id, max_budget: 10 }));
  await ok(admin.post("/team/member_add", { team_id, member: { user_id, role: "user" } }));

  const key = await issue(admin, { user_id, team_id });
  const member = gateway.as(key);
  return { gateway, master, admin, member, key, organization_id, team_id, admin_id, user_id, issue, call, model };
}

export async function everydayCalls({ admin, member, key, team_id, call, model }, usual = {}) {
  expect((await ok(member.get("/v1/models"))).data.map(({ id }) => id)).to.include(model);
  await ok(call(key));
  await ok(call(key, { stream: true }));
  await ok(call((await ok(admin.post("/key/service-account/generate", { team_id, ...usual.key }))).key));
}

export async function everydayAdministration({ gateway, admin, member, organization_id, team_id, user_id, issue }) {
  const invitation = await ok(admin.post("/invitation/new", { user_id, team_id }));
  await ok(admin.get("/invitation/info", { invitation_id: invitation.id }));
  await ok(
    gateway
      .as()
      .post(
        "/onboarding/claim_token",
        { invitation_link: invitation.link, password: PASSWORD },
        { "x-regogate-console": "1" },
      ),
  );

  // The console offers a new key only if this allows it.
  const offer = await ok(
    member.post("/policy/explain", { action: "key:create", resource: { type: "user", id: user_id } }),
  );
  expect(offer.reasons).to.eql([]);

  const spare = await issue(admin, { user_id, team_id });
  await ok(member.post("/key/update", { key: spare, key_alias: `${team_id}-spare` }));
  await ok(admin.post("/key/update", { key: spare, max_budget: 1 }));
  await ok(admin.post("/key/block", { key: spare }));
  await ok(admin.post("/key/unblock", { key: spare }));
  await ok(member.post("/key/delete", { keys: [(await ok(admin.post("/key/regenerate", { key: spare }))).key] }));

  expect((await ok(member.get("/user/info"))).keys).to.have.length(1);
  await ok(admin.get("/team/info", { team_id }));
  await ok(admin.get("/spend/logs"));
  await ok(admin.get("/audit"));
  await ok(
    admin.post("/team/delete", { team_ids: [(await ok(admin.post("/team/new", { organization_id }))).team_id] }),
  );
}

export async function expectRefused(pending, code) {
  const { status, body, text } = await pending;
  expect([status, body.error?.reasons.map((reason) => reason.code)], text).to.eql([403, [code]]);
}

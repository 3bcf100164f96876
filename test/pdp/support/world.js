// One gateway, with data made through its admin API, for all the tests that only add to it.
//
//   marketing (organization)      ada is its org_admin; fay has the custom role finance
//     engineering (team)          may call the access group "cheap", which holds m1; ben is a member
//     support (team)
//   sales (organization)
//     accounts (team)             bo is a member
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { MASTER_KEY, startGateway } from "../../support/gateway.js";
import { hashOf } from "../../support/world.js";

const model = (model_name, model_info) => ({
  model_name,
  litellm_params: { model: "openai/gpt-4o-mini", mock_response: "Hello!" },
  model_info,
});

export const RULES = {
  actions: ["report:export"],
  roles: { finance: ["spend:read", "team:read", "report:export"], org_admin: ["report:export"] },
};

export const CONFIG = {
  model_list: [model("m1", { access_groups: ["cheap"] }), model("m2")],
  router_settings: { model_group_alias: { fast: "m1" } },
  regogate: RULES,
};

/** The same models, as a host describes them to `createPdp`. */
export const MODELS = {
  names: () => ["m1", "m2", "fast"],
  describe: (name) =>
    ({ m1: { groups: ["cheap"] }, fast: { aliases: ["m1"], groups: ["cheap"] }, cheap: { is_group: true } })[name],
};

export { hashOf };
export const user = (name) => ({ type: "user", id: `${name}@example.com` });
export const key = (secret) => ({ type: "key", id: hashOf(secret) });
export const team = (id) => ({ type: "team", id });
export const organization = (id) => ({ type: "organization", id });
export const PLATFORM = { type: "platform" };
export const codesOf = ({ reasons }) => reasons.map(({ code }) => code);

let shared;

/**
 * Its gateway keeps a decision log, log.jsonl, in `gateway.cwd`. It ends with this process: in a parallel run, a hook in
 * this module would close it after the first of the files that share it.
 */
export function sharedWorld() {
  return (shared ??= createWorld({
    config: { ...CONFIG, regogate: { ...RULES, decision_log: { file: "log.jsonl" } } },
  }));
}

export async function createWorld(options) {
  const gateway = await startGateway({ config: CONFIG, ...options });
  async function admin(path, fields, secret = MASTER_KEY) {
    const { status, body, text } = await gateway.as(secret).post(path, fields);
    expect(status, text).to.equal(200);
    return body;
  }
  const member = (name, role) => ({ member: { user_id: user(name).id, role } });
  const issue = async (fields) => (await admin("/key/generate", fields)).key;

  for (const id of ["marketing", "sales"])
    await admin("/organization/new", { organization_id: id, organization_alias: id });
  await admin("/team/new", { team_id: "engineering", organization_id: "marketing", models: ["cheap"] });
  await admin("/team/new", { team_id: "support", organization_id: "marketing" });
  await admin("/team/new", { team_id: "accounts", organization_id: "sales" });
  await admin("/organization/member_add", { organization_id: "marketing", ...member("ada", "org_admin") });
  await admin("/organization/member_add", { organization_id: "marketing", ...member("fay", "finance") });
  await admin("/team/member_add", { team_id: "engineering", ...member("ben", "user") });
  await admin("/team/member_add", { team_id: "accounts", ...member("bo", "user") });
  const keys = {
    ada: await issue({ user_id: user("ada").id }),
    fay: await issue({ user_id: user("fay").id }),
    ben: await issue({ user_id: user("ben").id, team_id: "engineering", models: ["cheap"], duration: "30d" }),
    capped: await issue({ user_id: user("ben").id, team_id: "engineering", max_budget: 5 }),
    service: await issue({ team_id: "support" }),
  };
  const directory = await openDirectory(gateway.databaseUrl);
  const close = () => Promise.all([directory.close(), gateway.stop()]);
  return { gateway, databaseUrl: gateway.databaseUrl, directory, admin, issue, keys, close };
}

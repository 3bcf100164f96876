// A small company in which keys and members are in every state, with a history of calls, rotations and deletions.
import { startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { buildWorld, ok } from "../support/world.js";

const PAST = "2020-01-01T00:00:00Z";

export async function startCompany(database) {
  const provider = await startProvider();
  const [model] = provider.config.model_list;
  const model_info = { input_cost_per_token: 0, output_cost_per_token: 0.01 };
  const model_list = ["m1", "m2"].map((model_name) => ({ ...model, model_name, model_info }));
  model_list.push({ ...model, model_name: "dear", model_info: { ...model_info, output_cost_per_token: 1000 } });
  const config = { ...provider.config, model_list, litellm_settings: { max_budget: 1000, num_retries: 0 } };
  const gateway = await startGateway({ database, config });
  const world = await buildWorld(gateway);
  const post = (path, body) => ok(world.master.post(path, body));
  const call = (key, model = "m1") => gateway.as(key.key).post("/v1/chat/completions", { ...chat(), model });

  const team_id = "research";
  await post("/team/new", {
    team_id,
    team_alias: "Research",
    organization_id: world.A,
    models: ["m1"],
    max_budget: 50,
  });
  const keys = {};
  const issue = async (key_alias, fields) => (keys[key_alias] = await post("/key/generate", { key_alias, ...fields }));
  // Their ids sort the other way round.
  const people = { "emp-5": "Ada", "emp-4": "bo", "emp-3": "Cy", "emp-2": "Di", "emp-1": "Ed" };
  for (const [user_id, user_alias] of Object.entries(people)) {
    const user_email = `${user_alias.toLowerCase()}@example.com`;
    await post("/team/member_add", { team_id, member: { user_id, user_email, role: "user" } });
    await post("/user/update", { user_id, user_alias });
    await issue(`of-${user_id}`, { user_id, team_id });
  }
  await issue("through-team", { user_id: "emp-4" });
  const member = (user_id, fields) => post("/team/member_update", { team_id, user_id, ...fields });
  await member("emp-5", { max_budget_in_team: 20, rpm_limit: 100 });
  await member("emp-4", { blocked: true });
  await member("emp-3", { expires_at: PAST });
  await post("/user/update", { user_id: "emp-2", blocked: true });
  await post("/user/update", { user_id: "emp-1", max_budget: 1, spend: 1 });

  const ada = { user_id: "emp-5", team_id };
  await issue("blocked", { ...ada, blocked: true });
  await issue("expired", { ...ada, duration: "1s" });
  await issue("spent", { ...ada, max_budget: 1, spend: 1 });
  await issue("raised", { ...ada, max_budget: 1, spend: 1 });
  const temp_budget_expiry = new Date(Date.now() + 3_600_000).toISOString();
  await post("/key/update", { key: keys.raised.token, temp_budget_increase: 2, temp_budget_expiry });
  await issue("stopped", { ...ada, rpm_limit: 0 });
  await issue("modelless", { ...ada, models: ["m2*"] });
  await issue("managing", { ...ada, key_type: "management" });
  await issue("service", { team_id, model_max_budget: { m1: { budget_limit: 0.01 } } });

  const calls = {};
  const idOf = ({ headers }) => headers["x-request-id"];
  for (const name of ["rotated", "graced", "deleted"]) calls[name] = idOf(await call(await issue(name, ada)));
  const rotate = (name, fields) => post("/key/regenerate", { key: keys[name].token, ...fields });
  const successors = { rotated: await rotate("rotated"), graced: await rotate("graced", { grace_period: "1h" }) };
  await post("/key/delete", { keys: [(await rotate("deleted")).token] });
  await call(keys.service);
  provider.next({ status: 401 });
  calls.failed = idOf(await call(keys["of-emp-5"]));
  calls.refused = idOf(await call(keys["of-emp-5"], "m2"));
  await until(async () => (await ok(world.master.get("/calls"))).total === 6);
  await until(() => Date.now() > Date.parse(keys.expired.expires));

  async function spendPlatformBudget() {
    await ok(call({ key: world.keys.pa }, "dear"));
    await until(async () => (await ok(world.master.get("/global/spend"))).spend >= 1000);
  }
  const stop = () => Promise.all([gateway.stop(), provider.close()]);
  return { gateway, provider, world, post, call, keys, successors, calls, spendPlatformBudget, stop };
}

// Requests in the shapes that LiteLLM's Terraform provider sends, with the key in `x-api-key` alone.
import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { ok } from "../support/world.js";

describe("LiteLLM's Terraform provider", () => {
  let gateway;
  const send = (method, path, values) => gateway.as(undefined)[method](path, values, { "x-api-key": MASTER_KEY });
  const [get, post] = ["get", "post"].map((method) => (path, values) => ok(send(method, path, values)));

  before(async () => (gateway = await startGateway()));
  after(() => gateway.stop());

  it("manages a team, whose permissions it repeats in every update", async () => {
    const team = { team_id: "t", team_alias: "T", models: ["m1"], team_member_permissions: ["/key/generate"] };
    const permissions = async () => (await get("/team/permissions_list", { team_id: "t" })).team_member_permissions;
    await post("/team/new", team);
    await post("/team/update", { ...team, max_budget: 5, team_member_permissions: ["/key/update"] });
    await post("/team/update", { team_id: "t", team_member_permissions: [] });
    expect(await permissions()).to.eql(["/key/update"]);

    const person = { user_id: "ada", user_email: "ada@example.com" };
    await post("/team/member_add", { team_id: "t", member: [{ ...person, role: "user" }], max_budget_in_team: 2 });
    const { key } = await post("/key/generate", { user_id: "ada", team_id: "t" });
    const own = await gateway.as(key).post("/team/update", team);
    expect([own.status, await permissions()]).to.eql([403, ["/key/update"]]);
    await post("/team/member_update", { team_id: "t", ...person, role: "admin" });
    await ok(gateway.as(key).post("/team/update", team));
    expect(await permissions()).to.eql(["/key/generate"]);
    await post("/team/member_delete", { team_id: "t", ...person });
    await post("/team/delete", { team_ids: ["t"] });
    expect((await send("get", "/team/info", { team_id: "t" })).status).to.equal(404);
  });

  it("manages a key, with every field that it leaves empty", async () => {
    await post("/budget/new", { budget_id: "tier", max_budget: 9 });
    const { token } = await post("/key/generate", { models: null, blocked: false, budget_id: "tier" });
    const empty = { team_id: "", budget_duration: "", aliases: {}, permissions: {}, guardrails: null, metadata: {} };
    await post("/key/update", { key: token, key_alias: "k", model_max_budget: {}, model_rpm_limit: {}, ...empty });
    const { info } = await get("/key/info", { key: token });
    expect([info.key_alias, info.litellm_budget_table.max_budget]).to.eql(["k", 9]);
  });

  it("manages a model, and is told in its own words when that is gone", async () => {
    const model = {
      model_name: "m",
      litellm_params: {
        custom_llm_provider: "openai",
        model: "openai/gpt-4o",
        merge_reasoning_content_in_choices: false,
      },
      model_info: { id: "m-1", db_model: true, base_model: "gpt-4o", tier: "free", mode: "" },
      additional: {},
    };
    await post("/model/new", model);
    await post("/model/update", model);
    expect((await get("/model/info", { litellm_model_id: "m-1" })).data[0].model_info.tier).to.equal("free");
    await post("/model/delete", { id: "m-1" });
    const answers = await Promise.all([
      send("get", "/model/info", { litellm_model_id: "m-1" }),
      send("post", "/model/update", model),
      send("post", "/model/delete", { id: "m-1" }),
    ]);
    for (const { body } of answers) expect(body.error.message).to.include("model not found");
  });

  it("finds every core route of LiteLLM", async () => {
    const routes = {
      get: `/key/info /key/list /team/info /team/list /v2/team/list /team/permissions_list /team/available /user/info
        /v2/user/info /user/list /organization/info /organization/list /spend/logs /user/daily/activity
        /global/spend/report /models /v1/models /model/info /v1/model/info /model_group/info /health /health/liveliness
        /health/liveness /health/readiness`,
      post: `/key/generate /key/update /key/delete /key/block /key/unblock /key/regenerate /key/k/regenerate /team/new
        /team/update /team/delete /team/member_add /team/member_update /team/member_delete /team/permissions_update
        /user/new /user/update /user/delete /organization/new /organization/info /organization/member_add /budget/new
        /model/new /model/update /model/delete`,
      patch: "/organization/update /organization/member_update",
      delete: "/organization/delete /organization/member_delete",
    };
    for (const [method, paths] of Object.entries(routes)) {
      for (const path of paths.split(/\s+/)) {
        expect((await send(method, path, { no_such_field: 1 })).status, path).to.be.oneOf([200, 422]);
      }
    }
    expect((await send("get", "/no/such/route")).status).to.equal(404);
  });
});

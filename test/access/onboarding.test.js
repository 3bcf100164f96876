import { expect } from "chai";
import OpenAI from "openai";
import { checked } from "../admin/declarations.js";
import { expectError } from "../admin/rig.js";
import { forEachDatabase } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { chat, startProvider, TEXT } from "../support/provider.js";
import { ok } from "../support/world.js";

const [ADA, BEN] = ["ada@example.com", "ben@example.com"];

describe("the onboarding flow", () => {
  forEachDatabase((database) => {
    let provider, gateway, master, ada, organization_id, team_id;
    const bensKeys = [];
    const as = (key) => checked(gateway.as(key));
    const openai = (apiKey) => new OpenAI({ apiKey, baseURL: `${gateway.url}/v1`, maxRetries: 0 });

    before(async () => {
      provider = await startProvider();
      gateway = await startGateway({ database, config: { model_list: ["gpt-4", "m2"].map((m) => provider.model(m)) } });
      master = as("sk-1234");
    });
    after(() => Promise.all([gateway?.stop(), provider?.close()]));

    it("the master key creates an organization", async () => {
      const request = { organization_alias: "marketing_department", models: ["gpt-4"], max_budget: 20 };
      const answer = await ok(master.post("/organization/new", request));
      expect(answer).to.deep.include({ organization_alias: "marketing_department", metadata: {}, models: ["gpt-4"] });
      for (const field of ["organization_id", "budget_id", "created_by", "updated_by"]) {
        expect(answer[field], field).to.match(/./);
      }
      for (const field of ["created_at", "updated_at"]) expect(answer[field], field).to.match(/^\d{4}-.+T.+Z$/);
      ({ organization_id } = answer);
    });

    it("makes Ada its admin, and with that a user", async () => {
      await ok(
        master.post("/organization/member_add", { organization_id, member: { role: "org_admin", user_id: ADA } }),
      );
      const { user_info } = await ok(master.get("/user/info", { user_id: ADA }));
      expect(user_info).to.include({ user_id: ADA, user_role: "internal_user" });
    });

    it("and issues her a key", async () => {
      const answer = await ok(master.post("/key/generate", { user_id: ADA }));
      expect(answer.key).to.match(/^sk-[\w-]{22}$/);
      expect(answer).to.deep.include({ models: [], user_id: ADA, key_name: `sk-...${answer.key.slice(-4)}` });
      ada = as(answer.key);
    });

    it("Ada creates a team", async () => {
      const answer = await ok(ada.post("/team/new", { team_alias: "engineering_team", organization_id }));
      expect(answer).to.deep.include({ team_alias: "engineering_team", organization_id, members_with_roles: [] });
      ({ team_id } = answer);
    });

    it("adds Ben to it, who becomes a user", async () => {
      await ok(ada.post("/team/member_add", { team_id, member: { role: "internal_user", user_id: BEN } }));
      const { user_info } = await ok(master.get("/user/info", { user_id: BEN }));
      expect(user_info).to.deep.include({ user_role: "internal_user", teams: [team_id] });
    });

    it("and issues his first key", async () => {
      const answer = await ok(ada.post("/key/generate", { user_id: BEN, team_id }));
      expect(answer).to.include({ user_id: BEN, team_id, organization_id });
      bensKeys.push(answer.key);
    });

    it("Ben issues himself a second key, in the same team", async () => {
      const answer = await ok(as(bensKeys[0]).post("/key/generate", { key_alias: "laptop" }));
      expect(answer).to.include({ key_alias: "laptop", user_id: BEN, team_id, organization_id });
      bensKeys.push(answer.key);
    });

    it("and calls the model with either key through OpenAI's SDK, plain and streamed", async () => {
      for (const key of bensKeys) {
        const { completions } = openai(key).chat;
        expect((await completions.create(chat("gpt-4"))).choices[0].message.content).to.equal(TEXT);
        const pieces = [];
        for await (const chunk of await completions.create(chat("gpt-4", { stream: true }))) {
          pieces.push(chunk.choices[0].delta.content ?? "");
        }
        expect(pieces).to.have.length.above(1);
        expect(pieces.join("")).to.equal(TEXT);
      }
    });

    it("the cost shows on each key, on Ben, on the team and on the organization", async () => {
      for (const key of bensKeys) expect((await ok(as(key).get("/key/info"))).info.spend).to.equal(0.02);
      for (const reader of [master, ada]) {
        expect((await ok(reader.get("/user/info", { user_id: BEN }))).user_info.spend).to.equal(0.04);
        expect((await ok(reader.get("/team/info", { team_id }))).team_info.spend).to.equal(0.04);
        expect((await ok(reader.get("/organization/info", { organization_id }))).spend).to.equal(0.04);
      }
      expect((await ok(as(bensKeys[1]).get("/user/info"))).user_info.spend).to.equal(0.04);
    });

    it("Ben is refused any other model, and the provider sees nothing of it", async () => {
      provider.reset();
      for (const key of bensKeys) {
        const error = await openai(key)
          .chat.completions.create(chat("m2"))
          .catch((thrown) => thrown);
        expect(error).to.be.instanceOf(OpenAI.PermissionDeniedError);
        expect(error.error.reasons.map(({ code }) => code)).to.deep.equal(["model_not_allowed"]);
        expect((await openai(key).models.list()).data.map(({ id }) => id)).to.deep.equal(["gpt-4"]);
      }
      expect(provider.requests).to.deep.equal([]);
    });

    it("Ben can't add users or teams", async () => {
      const [ben, member] = [as(bensKeys[0]), { role: "user", user_id: "eve@example.com" }];
      expectError(await ben.post("/team/member_add", { team_id, member }), 403);
      expectError(await ben.post("/user/new", { user_id: member.user_id, team_id }), 403);
      expectError(await ben.post("/key/generate", { user_id: member.user_id }), 403);
      expectError(await ben.post("/team/new", { organization_id }), 403);
      expectError(await master.get("/user/info", { user_id: member.user_id }), 404);
      expect(await ok(master.get("/team/list"))).to.have.length(1);
    });

    it("Ada is refused in any other organization", async () => {
      const other = (await ok(master.post("/organization/new", { organization_alias: "sales" }))).organization_id;
      expectError(await ada.get("/organization/info", { organization_id: other }), 403);
      expectError(await ada.post("/team/new", { organization_id: other }), 403);
      const member = { role: "org_admin", user_id: ADA };
      expectError(await ada.post("/organization/member_add", { organization_id: other, member }), 403);
    });

    it("Ada can't raise her own organization's budget", async () => {
      for (const raise of [{ max_budget: 21 }, { max_budget: null }, { litellm_budget_table: { max_budget: 21 } }]) {
        expectError(await ada.patch("/organization/update", { organization_id, ...raise }), 403);
      }
      const { litellm_budget_table } = await ok(ada.get("/organization/info", { organization_id }));
      expect(litellm_budget_table.max_budget).to.equal(20);
    });
  });
});

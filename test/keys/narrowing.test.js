import { expect } from "chai";
import { startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { buildWorld, hashOf, ok } from "../support/world.js";

describe("what a key is narrowed to", () => {
  let provider, gateway, world;
  const issue = async (fields) => gateway.as((await ok(world.master.post("/key/generate", fields))).key);
  const verdict = ({ status, body }) => (status === 200 ? 200 : (body.error.reasons[0]?.code ?? status));

  before(async () => {
    provider = await startProvider();
    gateway = await startGateway({ config: provider.config });
  });
  beforeEach(async () => (world = await buildWorld(gateway)));
  after(() => Promise.all([gateway.stop(), provider.close()]));

  describe("routes", () => {
    const NO = "route_not_allowed";
    const tryAll = async (client) => [
      verdict(await client.post("/chat/completions", chat())),
      verdict(await client.get("/v1/models")),
      verdict(await client.get("/team/list", { organization_id: "none" })),
      verdict(await client.post("/team/new", {})),
    ];

    for (const [fields, expected] of [
      [{ key_type: "default" }, [200, 200, 200, 200]],
      [{ key_type: "llm_api" }, [200, 200, NO, NO]],
      [{ key_type: "management" }, [NO, 200, 200, 200]],
      [{ key_type: "read_only" }, [NO, 200, 200, NO]],
      [{ allowed_routes: ["/v1/chat/completions", "/team/list"] }, [200, NO, 200, NO]],
      [{ allowed_routes: ["/team/*"] }, [NO, NO, 200, 200]],
    ]) {
      it(`binds even a proxy admin's key with ${JSON.stringify(fields)}`, async () => {
        expect(await tryAll(await issue({ user_id: world.pa, ...fields }))).to.eql(expected);
      });
    }

    it("that only read or manage still describe the models", async () => {
      for (const key_type of ["read_only", "management"]) {
        const client = await issue({ user_id: world.u1, key_type, models: ["m1"] });
        for (const path of ["/model/info", "/v1/model/info", "/model_group/info"]) {
          const { data } = await ok(client.get(path));
          expect(
            data.map((model) => model.model_name ?? model.model_group),
            path,
          ).to.eql(["m1"]);
        }
      }
    });

    it("gives no right that the owner lacks", async () => {
      const client = await issue({ user_id: world.u1, allowed_routes: ["/team/new"] });
      expect(verdict(await client.post("/team/new", {}))).to.equal("not_granted");
    });

    it("are inherited by a new key, and never widened by their owner", async () => {
      const client = await issue({ user_id: world.u1, key_type: "management" });
      const child = await ok(client.post("/key/generate", {}));
      expect(child.allowed_routes).to.eql(["management_routes"]);
      expect(verdict(await client.post("/key/generate", { key_type: "llm_api" }))).to.equal("key_wider");
      expect(verdict(await client.post("/key/update", { key: child.key, allowed_routes: [] }))).to.equal("not_granted");
      expect(verdict(await client.post("/key/update", { key: child.key, key_type: "read_only" }))).to.equal(200);
    });

    it("must be paths or known groups", async () => {
      const { status, body } = await world.master.post("/key/generate", { allowed_routes: ["llm_routes"] });
      expect([status, body.error.param]).to.eql([422, "allowed_routes[0]"]);
    });
  });

  describe("aliases and tags", () => {
    it("reaches a model by the key's or the team's name for it, if the model itself is allowed", async () => {
      await ok(world.master.post("/team/update", { team_id: world.A1, model_aliases: { house: "m1", own: "m2" } }));
      const client = await issue({
        user_id: world.u1,
        team_id: world.A1,
        models: ["m1"],
        aliases: { own: "m1", m1: "m2" },
      });
      provider.reset();
      const verdicts = [];
      for (const name of ["house", "own", "m1", "constructor"]) {
        verdicts.push(verdict(await client.post("/v1/chat/completions", chat(name))));
      }
      expect(verdicts).to.eql([200, 200, "model_not_allowed", "model_not_allowed"]);
      await ok(world.master.post("/v1/chat/completions", chat("m1")));
      expect(new Set(provider.requests.map(({ body }) => body.model)).size).to.equal(1);
    });

    it("records the key's and the team's tags with each call", async () => {
      await ok(world.master.post("/team/update", { team_id: world.A1, tags: ["team", "both"] }));
      const made = await ok(world.master.post("/key/generate", { team_id: world.A1, tags: ["both", "key"] }));
      expect([made.tags, made.metadata]).to.eql([["both", "key"], { tags: ["both", "key"] }]);
      await ok(gateway.as(made.key).post("/v1/chat/completions", chat()));
      const [row] = await ok(world.master.get("/spend/logs", { api_key: hashOf(made.key) }));
      expect(row.request_tags).to.eql(["both", "key", "team"]);
    });
  });

  describe("a team's member permissions", () => {
    const permit = (team_member_permissions, who = "ta") =>
      world.as(who).post("/team/permissions_update", { team_id: world.A1, team_member_permissions });
    const generate = async (who) => verdict(await world.as(who).post("/key/generate", { team_id: world.A1 }));

    it("replace a member's default right to their own team keys, until they are unset", async () => {
      const { key } = await ok(world.as("u1").post("/key/generate", { team_id: world.A1 }));
      expect(verdict(await permit([], "u1"))).to.equal("not_granted");
      await ok(permit(["/key/update"]));
      expect([await generate("u1"), await generate("ta")]).to.eql(["member_permission", 200]);
      expect(verdict(await world.as("u1").post("/key/delete", { keys: [key] }))).to.equal("member_permission");
      expect(verdict(await world.as("u1").post("/key/update", { key, key_alias: "mine" }))).to.equal(200);
      const listed = await ok(world.as("u1").get("/team/permissions_list", { team_id: world.A1 }));
      expect(listed.team_member_permissions).to.eql(["/key/update"]);

      await ok(permit(null));
      expect(await generate("u1")).to.equal(200);
    });

    it("can let members issue service keys and read the team's spend", async () => {
      const service = () => world.as("u1").post("/key/service-account/generate", { team_id: world.A1 });
      const spend = async () => (await ok(world.as("u1").get("/team/info", { team_id: world.A1 }))).team_info.spend;
      expect([verdict(await service()), await spend()]).to.eql(["not_granted", null]);
      await ok(permit(["/key/service-account/generate", "/team/daily/activity"]));
      expect(await ok(service())).to.include({ key_kind: "service", user_id: null, team_id: world.A1 });
      expect(await spend()).to.equal(0);
    });

    it("are not needed by a team's own admin for a service key", async () => {
      const made = await ok(world.as("ta").post("/key/service-account/generate", { team_id: world.A1 }));
      expect(made).to.include({ key_kind: "service", user_id: null, organization_id: world.A });
    });
  });
});

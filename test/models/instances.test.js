// Models added on one instance, as a second instance and a sidecar on the same database see them.
import { expect } from "chai";
import { startSidecar } from "../pdp/support/sidecar.js";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { hashOf, ok } from "../support/world.js";

describe("stored models on several instances", () => {
  forEachDatabase((database) => {
    let provider, first, second, sidecar, master;
    const call = (key, model) => second.as(key).post("/v1/chat/completions", chat(model));
    const add = (name, info) => ok(master.post("/model/new", { ...provider.model(name), model_info: info }));

    before(async () => {
      provider = await startProvider();
      const { config } = provider;
      first = await startGateway({ database, config });
      [second, sidecar] = await Promise.all([
        startGateway({ database: first.databaseUrl, config }),
        startSidecar({ config, env: { DATABASE_URL: first.databaseUrl } }),
      ]);
      master = first.as(MASTER_KEY);
    });
    after(() => Promise.all([first?.stop(), second?.stop(), sidecar?.stop(), provider.close()]));

    it("serves a new, a changed and a deleted model rightly from the very next call", async () => {
      const { key } = await ok(master.post("/key/generate", {}));
      for (const [index, credential] of [key, MASTER_KEY].entries()) {
        const name = `live-${index}`;
        expect((await call(credential, name)).status).to.equal(404);
        const { model_id: id } = await add(name, { input_cost_per_token: 0, output_cost_per_token: 0.0001 });
        expect((await call(credential, name)).headers["x-litellm-response-cost"]).to.equal("0.01");

        const change = { litellm_params: { api_key: "sk-second" }, model_info: { output_cost_per_token: 0.0002 } };
        await ok(master.post("/model/update", { id, ...change }));
        expect((await call(credential, name)).headers["x-litellm-response-cost"]).to.equal("0.02");
        expect(provider.requests.at(-1).headers.authorization).to.equal("Bearer sk-second");

        await ok(master.post("/model/delete", { id }));
        provider.reset();
        expect((await call(credential, name)).status).to.equal(404);
        expect(provider.requests).to.have.length(0);
      }
      expect((await ok(master.get("/key/info", { key }))).info.spend).to.equal(0.03);
    });

    it("lists a new model at once", async () => {
      const other = second.as(MASTER_KEY);
      await add("listed");
      expect((await ok(other.get("/v1/models"))).data.map(({ id }) => id)).to.include("listed");
      await add("described");
      expect((await ok(other.get("/model/info"))).data.at(-1).model_name).to.equal("described");
    });

    it("follows a change of access groups at once, in the gateway and in the sidecar", async () => {
      const { model_id: id } = await add("grouped", { access_groups: ["beta"] });
      const { key } = await ok(master.post("/key/generate", { models: ["beta"] }));
      const question = { subject: { type: "key", id: hashOf(key) }, action: { name: "model:invoke" } };
      const search = () => ok(sidecar.post("/access/v1/search/resource", { ...question, resource: { type: "model" } }));
      const resource = { type: "model", id: "grouped" };
      const verdicts = async () => [
        (await call(key, "grouped")).status,
        (await ok(sidecar.post("/access/v1/evaluation", { ...question, resource }))).decision,
      ];
      expect((await search()).results).to.deep.equal([resource]);
      expect(await verdicts()).to.deep.equal([200, true]);
      await ok(master.patch(`/model/${id}/update`, { model_info: { access_groups: [] } }));
      expect(await verdicts()).to.deep.equal([403, false]);
      await ok(master.patch(`/model/${id}/update`, { model_info: { access_groups: ["beta"] } }));
      expect(await verdicts()).to.deep.equal([200, true]);
    });

    it("gives an id to one of two requests at the same moment, and loses neither of two updates", async () => {
      const masters = [master, second.as(MASTER_KEY)];
      const entry = { ...provider.model("raced"), model_info: { id: "raced" } };
      const answers = await Promise.all(masters.map((client) => client.post("/model/new", entry)));
      expect(answers.map(({ status }) => status)).to.have.members([200, 409]);
      const changes = [{ timeout: 7 }, { weight: 3 }];
      await Promise.all(
        masters.map((client, index) =>
          ok(client.post("/model/update", { id: "raced", litellm_params: changes[index] })),
        ),
      );
      const { data } = await ok(master.get("/model/info", { litellm_model_id: "raced" }));
      expect(data[0].litellm_params).to.include({ timeout: 7, weight: 3 });
    });
  });
});

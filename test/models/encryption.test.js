import { readFileSync } from "node:fs";
import Sqlite from "better-sqlite3";
import { expect } from "chai";
import { SQLITE } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, PROVIDER_KEY, startProvider } from "../support/provider.js";
import { ok } from "../support/world.js";

describe("the secrets of stored models", () => {
  let provider, database, gateway, master;
  const path = () => database.slice("sqlite:".length);
  const statuses = (...names) =>
    Promise.all(names.map(async (name) => (await master.post("/v1/chat/completions", chat(name))).status));
  const add = (id, params) => master.post("/model/new", provider.model(id, params, { id }));
  async function restart(env, config) {
    await gateway?.stop();
    gateway = await startGateway({ database, env, config });
    master = gateway.as(gateway.madeMasterKey ?? MASTER_KEY);
  }

  before(async () => ([provider, database] = await Promise.all([startProvider(), SQLITE.create()])));
  after(() => Promise.all([gateway?.stop(), provider.close()]));

  it("are refused while the only key is a master key that the gateway made", async () => {
    await restart({ REGOGATE_MASTER_KEY: undefined });
    const { status, body } = await add("refused");
    expect([status, body.error.param]).to.deep.equal([422, "litellm_params.api_key"]);
    expect(body.error.message).to.include("REGOGATE_SALT_KEY");
    await ok(add("keyless", { api_key: undefined }));
  });

  it("are encrypted at rest, stay readable when a salt key is added, and go only to the stored address", async () => {
    await restart();
    await ok(add("by-master"));
    await ok(add("altered"));
    await gateway.stop();
    const file = new Sqlite(path());
    file.prepare("update models set params = replace(params, '/v1', '/other') where id = 'altered'").run();
    file.close();
    expect(readFileSync(path(), "latin1")).to.include("by-master").and.not.include(PROVIDER_KEY);

    await restart({ LITELLM_SALT_KEY: "the-first-salt" });
    await ok(add("by-salt"));
    expect(await statuses("keyless", "by-master", "by-salt", "altered")).to.deep.equal([200, 200, 200, 404]);
  });

  it("leave their model out under a wrong key, which is said at start, until they are sent again", async () => {
    await restart({ REGOGATE_SALT_KEY: "another-salt" });
    expect(await statuses("by-master", "by-salt")).to.deep.equal([200, 404]);
    const named = gateway.logs().filter(({ level, msg }) => level === "error" && msg.includes("REGOGATE_SALT_KEY"));
    expect(named.map(({ model_id }) => model_id)).to.deep.equal(["altered", "by-salt"]);
    const { data } = await ok(master.get("/model/info", { litellm_model_id: "by-salt" }));
    expect(data[0].problem).to.include("decrypted");

    expect((await master.patch("/model/by-salt/update", { litellm_params: { weight: 2 } })).status).to.equal(422);
    await ok(master.patch("/model/by-salt/update", { litellm_params: { api_key: PROVIDER_KEY } }));
    await ok(master.post("/model/delete", { id: "altered" }));
    expect(await statuses("by-salt")).to.deep.equal([200]);
  });

  it("are neither used nor taken when store_model_in_db is false", async () => {
    await restart({}, { general_settings: { store_model_in_db: false } });
    expect([...(await statuses("by-master")), (await add("more")).status]).to.deep.equal([404, 422]);
  });
});

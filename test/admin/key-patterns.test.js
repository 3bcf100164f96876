import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";

describe("a key that is limited to a pattern", () => {
  let gateway;

  before(async () => {
    const litellm_params = { model: "openai/gpt-4o-mini", mock_response: "Hello!" };
    const model_list = [
      { model_name: "gpt-4", litellm_params },
      { model_name: "o3", litellm_params, model_info: { access_groups: ["gpt-premium"] } },
    ];
    gateway = await startGateway({ config: { model_list } });
  });

  after(() => gateway.stop());

  it("rotates its owner's key for a model that fits, but not for a group whose name fits", async () => {
    const issue = async (models) =>
      (await gateway.as(MASTER_KEY).post("/key/generate", { user_id: "ada@example.com", models })).body.key;
    const caller = gateway.as(await issue(["gpt-*"]));

    const model = await caller.post("/key/regenerate", { key: await issue(["gpt-4"]) });
    const group = await caller.post("/key/regenerate", { key: await issue(["gpt-premium"]) });

    expect(model.status).to.equal(200);
    expect(group.body.error.reasons.map(({ code }) => code)).to.eql(["key_wider"]);
  });
});

// Runs LiteLLM's own client, command line and response models against a gateway. See `make test-litellm`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";

const CONFIG = {
  model_list: [{ model_name: "m1", litellm_params: { model: "openai/gpt-4o-mini", mock_response: "Hi there" } }],
};

describe("LiteLLM's Python package", function () {
  this.timeout(10 * 60_000);
  let gateway;
  before(async () => (gateway = await startGateway({ config: CONFIG })));
  after(() => gateway?.stop());

  it("works against the gateway, and accepts its answers", async () => {
    // Through a shell, since PYTHON may be a command with arguments.
    const command = `${process.env.PYTHON || "python3"} -B "$@"`;
    const args = [join(import.meta.dirname, "check.py"), gateway.url, MASTER_KEY];
    const [code] = await once(spawn("sh", ["-c", command, "sh", ...args], { stdio: "inherit" }), "exit");
    expect(code).to.equal(0);
  });
});

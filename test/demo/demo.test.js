import { expect } from "chai";
import { join } from "node:path";
import { runCli } from "../support/cli.js";

describe("the demo", () => {
  it("prints the flow, the spend, and each refusal with its reason", async () => {
    const { code, stdout, stderr } = await runCli([], { main: join(import.meta.dirname, "play.js") });
    expect({ code, stderr }).to.deep.equal({ code: 0, stderr: "" });
    expect(stdout.match(/200 allowed/g)).to.have.length(13);
    expect(stdout.match(/spend: 0\.\d+/g)).to.have.length(4);
    expect(stdout.match(/403 refused\n +\w+: .+/g)).to.have.length(5);
  });
});

import { expect } from "chai";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, runCli } from "../support/cli.js";

describe("the command line", () => {
  it("prints the package's version", async () => {
    const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
    expect(await runCli(["--version"])).to.include({ code: 0, stdout: `${version}\n` });
  });

  it("prints help for every command, or for one", async () => {
    const [all, one] = await Promise.all([runCli(["--help"]), runCli(["config", "check", "--help"])]);
    expect([all.code, one.code]).to.deep.equal([0, 0]);
    expect(all.stdout).to.include("regogate serve").and.include("regogate config check");
    expect(one.stdout).to.include("regogate config check").and.not.include("regogate serve");
  });

  for (const [args, named] of [
    [["constructor"], "serve"],
    [["config"], "check"],
    [["--prot", "0"], "--prot"],
    [["serve", "--config"], "--config"],
    [["serve", "--port", "65536"], "--port"],
    [["serve", "--num_workers", "0"], "--num_workers must be a number from 1"],
  ]) {
    it(`ends with status 2 and no stack trace for: regogate ${args.join(" ")}`, async () => {
      const { code, stdout, stderr } = await runCli(args);
      expect({ code, stdout }).to.deep.equal({ code: 2, stdout: "" });
      expect(stderr.split("\n")[0]).to.include(named);
      expect(stderr).not.to.match(/^\s+at /m);
    });
  }
});

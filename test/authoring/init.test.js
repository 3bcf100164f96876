import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT } from "../support/cli.js";
import { desk } from "./rig.js";

const NO_OPA = "no-such-opa";
const shipped = (path) => readFileSync(join(ROOT, "policies", path), "utf8");

describe("regogate policy init", () => {
  it("overwrites neither a policy nor anything else in its way", async () => {
    const author = desk(NO_OPA, { "theirs/regogate/notes.txt": "mine", "started/custom/mine.rego": "mine", file: "" });
    await author.succeed("init", "started");
    expect(readdirSync(join(author.cwd, "started/custom"))).to.eql(["mine.rego"]);

    for (const args of [["started"], ["theirs"], ["theirs", "--upgrade"], ["file"]]) {
      expect((await author.run("init", ...args)).code, args.join(" ")).to.equal(1);
    }
    expect(readdirSync(join(author.cwd, "theirs"), { recursive: true })).to.eql(["regogate", "regogate/notes.txt"]);
  });

  it("upgrades the built-in rules, leaves custom/ alone and keeps the author's edits aside", async () => {
    const author = desk(NO_OPA);
    await author.succeed("init", "rules");
    const older = "# as an older version wrote it\n";
    const sum = createHash("sha256").update(older).digest("hex");
    author.write("rules/builtin.sha256", `${sum}  regogate/retired.rego\n${sum}  regogate/scopes.rego\n`);
    author.write("rules/regogate/retired.rego", older);
    author.write("rules/regogate/scopes.rego", older);
    author.write("rules/regogate/decision.rego", "edited");
    author.write("rules/custom/contractors.rego", "mine");
    rmSync(join(author.cwd, "rules/regogate/queries.rego"));

    const { stdout } = await author.succeed("init", "rules", "--upgrade");

    for (const name of ["scopes", "decision", "queries"]) {
      expect(author.read(`rules/regogate/${name}.rego`)).to.equal(shipped(`regogate/${name}.rego`));
    }
    expect(existsSync(join(author.cwd, "rules/regogate/retired.rego"))).to.equal(false);
    expect(author.read("rules/custom/contractors.rego")).to.equal("mine");
    expect(author.read("rules/regogate/decision.rego.orig")).to.equal("edited");
    expect(stdout.match(/\S+\.orig/g)).to.eql(["rules/regogate/decision.rego.orig"]);
  });

  it("says how to get OPA when a command needs it", async () => {
    const author = desk(NO_OPA);
    await author.succeed("init", "rules");
    const { code, stderr } = await author.run("test", "rules");
    expect(code).to.equal(1);
    expect(stderr).to.include(NO_OPA).and.include("openpolicyagent.org");
  });

  it("ends with status 2 on a wrong command line", async () => {
    const author = desk(NO_OPA);
    for (const args of [[], ["init"], ["build", "rules"], ["diff", "one"]]) {
      expect((await author.run(...args)).code, args.join(" ")).to.equal(2);
    }
    expect(readdirSync(author.cwd)).to.eql([]);
  });
});

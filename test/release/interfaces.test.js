import { join } from "node:path";
import { expect } from "chai";
import { ROOT, runCli } from "../support/cli.js";
import { startGateway } from "../support/gateway.js";
import { ok } from "../support/world.js";
import { checkSettings, readHelp, refusedArguments } from "./compare/command-line.js";
import { lostFromOpenApi } from "./compare/schemas.js";
import { compile, compileErrors, lostTypes } from "./compare/types.js";
import { lostValues } from "./compare/values.js";
import { RELEASES } from "./fixtures.js";

for (const release of RELEASES) {
  describe(`the interfaces of ${release.commit}`, () => {
    const recorded = release.read("interfaces.json.gz");

    it("has every route, parameter and field in today's OpenAPI document", async () => {
      const gateway = await startGateway();
      const today = await ok(gateway.as().get("/openapi.json")).finally(() => gateway.stop());
      expect(lostFromOpenApi(release.read("openapi.json.gz"), today)).to.deep.equal([]);
    });

    it("has every export at run time", async () => {
      for (const [name, names] of Object.entries(recorded.exports)) {
        expect(Object.keys(await import(name)), name).to.include.members(names);
      }
    });

    it("has every command, flag and variable in today's help", async () => {
      expect(lostValues(recorded.help, readHelp((await runCli(["--help"])).stdout))).to.deep.equal([]);
    });

    it("has every flag taken by its command", async () => {
      const refusals = await Promise.all(recorded.commandLines.map((args) => refusedArguments(args)));
      expect(refusals.flat()).to.deep.equal([]);
    });

    it("has every setting taken, and none newly ignored", async () => {
      const { code, output, remarks } = await checkSettings(release.unpack("settings.tgz"));
      expect(code, output).to.equal(0);
      expect(recorded.remarks, output).to.include.members(remarks);
    });

    it("has every exported type, and a program written against them compiles", () => {
      const released = release.unpack("types.tgz");
      const file = join(released, "program.mts");
      const program = compile([released, ROOT], [file]);
      expect(lostTypes(program, released, ROOT)).to.deep.equal([]);
      expect(compileErrors(program, file)).to.deep.equal([]);
    });
  });
}

// `make test-install`. It needs the registry and may compile SQLite three times, so `make test` leaves it out.
import { expect } from "chai";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { itWorksInstalled, pack, run } from "./installed.js";

const SOURCES = {
  "a tarball": async (project) => join(project, (await pack(project)).filename),
  "a git URL": async () => `git+${pathToFileURL(ROOT)}#${(await run(ROOT, "git", "rev-parse", "HEAD")).trim()}`,
};

for (const [name, locate] of Object.entries(SOURCES)) {
  describe(`the package, installed by npm from ${name}`, function () {
    this.timeout(30 * 60_000);
    let project;

    before(async () => {
      project = scratchFolder({ "package.json": '{ "private": true }' });
      await run(project, "npm", "install", await locate(project));
    });

    itWorksInstalled(() => project);

    it("puts regogate on the path", async () => {
      expect(await run(project, "node_modules/.bin/regogate", "--version")).to.match(/^\d+\.\d+\.\d+/);
    });
  });
}

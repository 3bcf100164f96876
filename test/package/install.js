// `make test-install`. It needs the registry and may compile SQLite twice, so `make test` leaves it out.
import { expect } from "chai";
import { lstatSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { playOnboarding } from "../demo/flow.js";
import { ROOT } from "../support/cli.js";
import { describeOnPostgres } from "../support/databases.js";
import { spawnGateway } from "../support/gateway.js";
import { scratchFolder } from "../support/scratch.js";
import { askFromTypeScript, itWorksInstalled, pack, run } from "./installed.js";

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

describeOnPostgres("the package, as a service that only embeds the PDP installs it", function (database) {
  this.timeout(5 * 60_000);
  let project, gateway;

  before(async () => {
    project = scratchFolder({ "package.json": '{ "private": true }' });
    // What compiling SQLite leaves behind depends on the machine, so it is not measured.
    await run(project, "npm", "install", "--ignore-scripts", "--omit=optional", await SOURCES["a tarball"](project));
  });
  after(() => gateway?.stop());

  it("is smaller than the first release, with its 202 packages and 62 MiB", () => {
    const modules = join(project, "node_modules");
    const packages = Object.keys(JSON.parse(readFileSync(join(modules, ".package-lock.json"), "utf8")).packages).length;
    const files = readdirSync(modules, { recursive: true }).map((name) => lstatSync(join(modules, name)));
    const megabytes = files.reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0) / 1e6;
    const onDisk = files.reduce((sum, { blocks }) => sum + blocks * 512, 0) / 2 ** 20;
    console.log(`      ${packages} packages, ${Math.round(megabytes)} MB of files, ${Math.ceil(onDisk)} MiB on disk`);
    expect(packages).to.be.below(202);
    expect(onDisk).to.be.below(62);
  });

  it("serves and decides on PostgreSQL without compiling SQLite", async () => {
    const config = readFileSync(join(ROOT, "gateway/config/example.yaml"), "utf8");
    gateway = await spawnGateway({ database, config, main: join(project, "node_modules/.bin/regogate") });
    const flow = await playOnboarding(gateway);
    expect(await askFromTypeScript(project, gateway.databaseUrl, flow)).to.equal("true\nfalse\n");
  });
});

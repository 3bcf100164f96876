// `make test-install`. It needs the registry and may compile SQLite three times, so `make test` leaves it out.
import { expect } from "chai";
import { lstatSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { playOnboarding } from "../demo/flow.js";
import { ROOT } from "../support/cli.js";
import { describeOnPostgres } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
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
  let whole, lean, gateway, flow;

  async function install(...flags) {
    const project = scratchFolder({ "package.json": '{ "private": true }' });
    // What compiling SQLite leaves behind depends on the machine, so it is not measured.
    await run(project, "npm", "install", "--ignore-scripts", ...flags, await SOURCES["a tarball"](project));
    return project;
  }

  function measure(project) {
    const modules = join(project, "node_modules");
    const { packages } = JSON.parse(readFileSync(join(modules, ".package-lock.json"), "utf8"));
    const files = readdirSync(modules, { recursive: true }).map((name) => lstatSync(join(modules, name)));
    const bytes = files.reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0);
    const onDisk = files.reduce((sum, { blocks }) => sum + blocks * 512, 0);
    const size = { packages: Object.keys(packages).length, megabytes: Math.round(bytes / 1e6) };
    console.log(
      `      ${size.packages} packages, ${size.megabytes} MB of files, ${Math.ceil(onDisk / 2 ** 20)} MiB on disk`,
    );
    return size;
  }

  before(async () => {
    [whole, lean] = [await install(), await install("--omit=optional")];
    gateway = await startGateway({ database, config: readFileSync(join(ROOT, "gateway/config/example.yaml"), "utf8") });
    flow = await playOnboarding(gateway);
  });
  after(() => gateway?.stop());

  it("stays small, and is far smaller with --omit=optional", () => {
    const [all, few] = [measure(whole), measure(lean)];
    expect(all.packages).to.be.below(210);
    expect(all.megabytes).to.be.below(55);
    expect(few.packages).to.be.below(75);
    expect(few.megabytes).to.be.below(30);
  });

  it("decides on PostgreSQL without the optional dependencies, with its types", async () => {
    expect(await askFromTypeScript(lean, gateway.databaseUrl, flow)).to.equal("true\nfalse\n");
    const script = 'import("regogate/express").then(({ authorize }) => console.log(typeof authorize))';
    expect(await run(lean, process.execPath, "-e", script)).to.equal("function\n");
  });

  const NEEDS_MORE = {
    SQLite: ["-e", 'import("regogate/db").then((db) => db.openDirectory("sqlite:package.json"))'],
    "regogate/gateway": ["-e", 'import("regogate/gateway").then((own) => own.openGateway({ environment: {} }))'],
    "regogate serve": ["node_modules/.bin/regogate", "serve", "--port", "0"],
  };
  for (const [name, args] of Object.entries(NEEDS_MORE)) {
    it(`says what ${name} lacks without them`, async () => {
      const said = await run(lean, process.execPath, ...args).catch(({ message }) => message);
      expect(said).to.match(/The package \S+ is not installed\. .*npm install --include=optional/);
    });
  }
});

import { expect } from "chai";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { itWorksInstalled, pack, run } from "./installed.js";

const BUNDLED = JSON.parse(readFileSync(join(ROOT, ".config/bundled-libraries.json"), "utf8"));

describe("the package, unpacked outside the checkout", () => {
  let project, home, manifest, packed;

  // An install would compile SQLite again, so the declared dependencies are linked. `make test-install` really installs.
  before(async () => {
    project = scratchFolder();
    home = join(project, "node_modules/regogate");
    const link = (target, name) => {
      const path = join(project, "node_modules", name);
      mkdirSync(dirname(path), { recursive: true });
      symlinkSync(target, path);
    };
    const { filename, files } = await pack(project);
    packed = files.map(({ path }) => path);
    mkdirSync(home, { recursive: true });
    await run(project, "tar", "-xzf", filename, "-C", home, "--strip-components=1");
    manifest = JSON.parse(readFileSync(join(home, "package.json"), "utf8"));
    for (const name of Object.keys(manifest.dependencies)) link(join(ROOT, "node_modules", name), name);
    link(join(home, manifest.bin.regogate), ".bin/regogate");
  });

  itWorksInstalled(() => project);

  it("holds every file that it exports, and no test, tool or database", () => {
    const exported = Object.values(manifest.exports).flatMap((entry) => (entry.types ? Object.values(entry) : entry));
    expect(packed).to.include.members(exported.map((path) => path.slice(2)));
    expect(packed.filter((path) => /^(test\/|\.)|\.(db|tsbuildinfo)$/.test(path))).to.be.empty;
  });

  it("holds every file of types that its exports lead to", () => {
    const needed = new Set(Object.values(manifest.exports).flatMap(({ types }) => (types ? [join(types)] : [])));
    for (const path of needed) {
      expect(packed).to.include(path);
      const text = readFileSync(join(home, path), "utf8");
      for (const [, other] of text.matchAll(/(?:from |import\()"(?!node:)([^"]*)"/g))
        needed.add(join(dirname(path), other.replace(/\.js$/, ".d.ts")));
    }
    expect(needed).to.include("dist/shared/errors.d.ts");
  });

  it("holds the licences of the libraries that it bundles", () => {
    const licences = readFileSync(join(home, "dist/licences.txt"), "utf8");
    for (const name of Object.values(BUNDLED).flat())
      expect(licences).to.match(new RegExp(`^Package: ${name}[@/]`, "m"));
    expect(readFileSync(join(home, "dist/gateway/cli/licences.txt"), "utf8")).to.match(/^Package: knex@/m);
  });

  it("needs no optional dependency, since many installs leave those out", () => {
    expect(manifest).not.to.have.property("optionalDependencies");
  });

  it("lets nothing but its exports be imported", async () => {
    const script = 'import("regogate/dist/shared/errors.js").catch((error) => console.log(error.code))';
    expect(await run(project, process.execPath, "-e", script)).to.equal("ERR_PACKAGE_PATH_NOT_EXPORTED\n");
  });
});

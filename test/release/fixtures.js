// What each release left behind: one folder under fixtures/, named after its commit and written by record.js.
//
//   for (const release of RELEASES) release.read("openapi.json.gz");
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { createTar, parseTar } from "nanotar";
import { scratchFolder } from "../support/scratch.js";

export const FIXTURES = join(import.meta.dirname, "fixtures");

export const RELEASES = readdirSync(FIXTURES, { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => openFixture(join(FIXTURES, name), name));

/** For tests of what only this release lacks, such as version 2 of the rules. */
export const FIRST_RELEASE = RELEASES.find(({ commit }) => commit === "4dcfe2c");

/** `read` and `write` go by the name: .json is parsed, and .gz is compressed. `pack` and `unpack` are for .tgz. */
export function openFixture(folder, commit) {
  const path = (name) => join(folder, name);
  return {
    commit,
    path,
    read(name) {
      const stored = readFileSync(path(name));
      const bytes = name.endsWith(".gz") ? gunzipSync(stored) : stored;
      return name.includes(".json") ? JSON.parse(bytes) : bytes;
    },
    write(name, value) {
      const bytes = name.includes(".json") ? `${JSON.stringify(value, null, 2)}\n` : value;
      mkdirSync(folder, { recursive: true });
      writeFileSync(path(name), name.endsWith(".gz") ? gzipSync(bytes, { level: 9 }) : bytes);
    },
    /** The archive holds no owner and no time. */
    pack(name, files) {
      const entries = Object.entries(files).map(([name, data]) => ({ name, data, attrs: { mtime: 0 } }));
      this.write(name, gzipSync(createTar(entries), { level: 9 }));
    },
    /** Gives a new folder with the archive's files, and with `changes` in place of some. */
    unpack(name, changes) {
      const entries = parseTar(new Uint8Array(gunzipSync(this.read(name)))).map(({ name, data }) => [name, data ?? ""]);
      return scratchFolder({ ...Object.fromEntries(entries), ...changes });
    },
  };
}

export function filesIn(folder) {
  const paths = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
  return Object.fromEntries(paths.sort().map((path) => [relative(folder, path), readFileSync(path)]));
}

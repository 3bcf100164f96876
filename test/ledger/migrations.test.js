import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect } from "chai";
import { connectTo } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";

/** A release adds its files here. No digest ever changes: what a migration got wrong, a new one puts right. */
const FROZEN = {
  "migrations/directory.ts": "acde6ff3ee4f738e",
  "migrations/ledger.ts": "ac90c40f84e17867",
  "migrations/ledger-functions.ts": "2e594b6e8e0b24d7",
  "migrations/sign-in.ts": "c279ebbd2d2d3d81",
  "migrations/models.ts": "c038f5f35df5948b",
  "migrations/imports.ts": "babc1ffc6b374a18",
  "connection.ts": "2f256383cf1c24d2",
};
const RELEASED = ["001-directory", "002-ledger", "003-sign-in", "004-models", "005-imports"];

const textOf = (file) => readFileSync(new URL(`../../db/${file}`, import.meta.url), "utf8");

describe("the released migrations", () => {
  it("have the text that they were released with", () => {
    const digests = Object.keys(FROZEN).map((file) => [file, hash("sha256", textOf(file), "hex").slice(0, 16)]);
    expect(Object.fromEntries(digests)).to.deep.equal(FROZEN);
  });

  it("import only what is frozen with them", () => {
    const imported = Object.keys(FROZEN).flatMap((file) =>
      [...textOf(file).matchAll(/^import (?!type )[^;]*"(.+?)(?:\.js)?";/gm)].map(([, path]) =>
        posix.join(file, "..", `${path}.ts`),
      ),
    );
    expect(FROZEN).to.include.keys(imported);
  });

  it("run first, under their names and in their order", async () => {
    const gateway = await startGateway();
    await gateway.stop();
    const sql = connectTo(gateway.databaseUrl);
    const names = await sql("regogate_migrations").orderBy("id").limit(RELEASED.length).pluck("name");
    await sql.destroy();
    expect(names).to.deep.equal(RELEASED);
  });
});

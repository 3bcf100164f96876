import { statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { SQLITE } from "../support/databases.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";
import { CENT, openBooks } from "./books.js";

/** SQLite would checkpoint by itself at twice as much. */
const LOG_BYTES = 24_000 * 4096;

describe("SQLite's log", () => {
  it("is copied into the database beside the calls, and loses none", async () => {
    const books = await openBooks(await SQLITE.create());
    const file = books.url.slice("sqlite:".length);
    const key = await books.account("key");
    const [empty, calls] = [statSync(file).size, { count: 0n }];
    const oneMore = () => books.spend([key], CENT).then(() => calls.count++);
    while (statSync(file).size === empty && statSync(`${file}-wal`).size < LOG_BYTES) await oneMore();
    await until(() => statSync(file).size > empty, "a checkpoint");
    await oneMore();

    expect(await books.read(key)).to.include({ spend: calls.count * CENT, held: 0n });
    expect(await books.rows("calls")).to.have.length(Number(calls.count));
    await books.close();
  });

  it("is found and flushed when the database is named through a link", async () => {
    const url = await SQLITE.create();
    await (await openBooks(url)).close();
    const link = join(scratchFolder(), "linked.db");
    symlinkSync(url.slice("sqlite:".length), link);
    const books = await openBooks(`sqlite:${link}`);
    expect(await books.read(await books.account("key"))).to.include({ level: "key" });
    await books.close();
  });
});

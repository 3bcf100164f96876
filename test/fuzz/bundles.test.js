import { expect } from "chai";
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { MASTER_KEY, spawnGateway } from "../support/gateway.js";
import { BUILT_IN, repack, tarOf } from "../support/repack.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { fuzz } from "./run.js";
import { damage, mutate, oddText, serialize } from "./values.js";

const FIELDS = { name: [0, 100], size: [124, 12], type: [156, 1] };
const SIZES = ["-1000", "-2000", "-1", "", "x", "77777777777", "1", "\x80\xff\xff"];

/** Writes over one field of the first header. */
function withHeader(tar, changes) {
  for (const [field, text] of Object.entries(changes)) {
    const [at, length] = FIELDS[field];
    tar.fill(0, at, at + length).write(text, at, length, "latin1");
  }
  return gzipSync(tar, { level: 1 });
}

/** The code of the rules is only cut or shifted: a changed instruction is a valid program, which may loop for ever. */
function spoilWasm(random) {
  const wasm = BUILT_IN["policy.wasm"];
  if (random.chance(0.3)) return wasm.subarray(0, random.int(0, wasm.length));
  return Buffer.concat([damage(random, wasm.subarray(0, 400)), wasm.subarray(400)]);
}

const spoilJson = (random, name) =>
  serialize(random, mutate(random, JSON.parse(BUILT_IN[name]), ["revision", "roles"]));

const SPOILERS = [
  (random) => damage(random, repack({})),
  (random) => gzipSync(tarOf({}).subarray(0, random.int(0, 20_000))),
  (random) => withHeader(tarOf({}), { size: random.pick(SIZES), type: random.pick([..."0005xgLK"]) }),
  (random) => withHeader(tarOf({}), { name: oddText(random) }),
  (random) => repack({ "policy.wasm": spoilWasm(random) }),
  (random) => repack({ "data.json": spoilJson(random, "data.json") }),
  (random) => repack({ ".manifest": spoilJson(random, ".manifest") }),
  (random) => repack({ [random.pick(["policy.wasm", "data.json", ".manifest"])]: undefined }),
];

describe("a gateway whose bundle is replaced", () => {
  let gateway, key, last;
  before(async () => {
    const regogate = { policy: { bundle: "bundle.tgz", poll_seconds: 0.01 } };
    const model_list = [{ model_name: "m1", litellm_params: { model: "openai/gpt-4o-mini", mock_response: "Hello" } }];
    last = repack({});
    gateway = await spawnGateway({ config: { model_list, regogate }, files: { "bundle.tgz": last } });
    ({ key } = await ok(gateway.as(MASTER_KEY).post("/key/generate", {})));
  });
  after(() => gateway?.stop("SIGKILL"));

  /** Resolves to the log's record of the bundle's being loaded or refused. */
  async function publish(archive) {
    if (archive.equals(last)) return undefined;
    last = archive;
    const [file, from] = [join(gateway.cwd, "bundle.tgz"), gateway.stderr.length];
    writeFileSync(`${file}.new`, archive);
    renameSync(`${file}.new`, file);
    const [line] = await until(
      () => /^.*"bundle":.*\n/m.exec(gateway.stderr.slice(from)),
      "the bundle to be read",
      30_000,
    );
    return JSON.parse(line);
  }

  it("refuses an archive with an entry of negative size, of any type", async () => {
    for (const type of "05L")
      expect(await publish(withHeader(tarOf({}), { size: "-1000", type }))).to.include({ level: "error" });
  });

  fuzz("survives a fuzzed one", { cases: 3 * SPOILERS.length, server: () => gateway }, async (random, note, index) => {
    const spoil = SPOILERS[index % SPOILERS.length];
    note(String(spoil));
    await publish(spoil(random));
    const call = await gateway.as(key).post("/v1/chat/completions", { model: "m1", messages: [] });
    const list = await gateway.as(key).get("/key/list");
    // Rules that load may still refuse, or fail, on data that makes no sense.
    for (const { status, text } of [call, list]) expect(status, text).to.be.oneOf([200, 403, 503]);
  });
});

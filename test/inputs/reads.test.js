// A bundle's note of what its rules read, and what is gathered because of it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { ROOT } from "../support/cli.js";
import { startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { chat, startProvider } from "../support/provider.js";
import { BUILT_IN, filesOf, repack } from "../support/repack.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";
import { buildWorld, hashOf, ok } from "../support/world.js";
import { built, houseRules, inputsOf, noting, replaceFile, serveBundle, SIGNING_KEY } from "./rig.js";
import { EXPECTED } from "./spellings.js";

const FACTS = [
  ...["principal.claims", "principal.user.claims", "principal.budgets", "principal.key.issuer", "context.headers"],
  ...["principal.organization.policy_settings", "principal.team.policy_settings", "resource.deployment"],
];

const factsIn = (input) => FACTS.filter((path) => path.split(".").reduce((value, name) => value?.[name], input));
const noteOf = (files) => JSON.parse(files[".manifest"]).metadata.regogate.input_reads;

describeWith("opa", "the note that policy build makes", (opa) => {
  let files;
  before(() => (files = houseRules(opa)));

  it("follows the input through every way of reading it", () => {
    const below = (field) =>
      noteOf(files).flatMap(
        (path) => new RegExp(`^context\\.params\\.${field}(?:$|\\.(.*))`).exec(path)?.slice(1, 2) ?? [],
      );
    const found = Object.keys(EXPECTED).map((field) => [field, below(field).map((path) => path ?? "")]);
    expect(Object.fromEntries(found)).to.eql(EXPECTED);
  });

  // The built-in bundle has no note, and is trusted to read none of these.
  it("finds the costly facts of the house rules, and none in the built-in rules", () => {
    const costly = /\b(claims|budgets|issuer|headers|metadata|policy_settings|deployment)\b/;
    const wholeRow = /^((principal|resource|context)\.((user|key|team|organization|member)\.)?)?\*$/;
    // OPA plans a package's files in any order and reuses locals, so a note may add a spelling's field to another rule's path.
    const paths = noteOf(files).filter((path) => !/\.[ab](\.|$)/.test(path));
    expect(paths.filter((path) => costly.test(path) || wholeRow.test(path))).to.eql([
      "context.headers.x-zone",
      "principal.claims.groups.*",
      "principal.key.metadata.region.*",
      "resource.deployment.region.*",
    ]);
  });

  it("says that a rule which walks the input reads all of it", () => {
    const rule = 'package regogate.custom\n\ndeny contains "No." if walk(input, [_, "forbidden"])\n';
    expect(noteOf(built(opa, { "walk.rego": rule }))).to.eql(["*"]);
  });

  it("is covered by the signature", async () => {
    const manifest = String(files[".manifest"]).replace('"resource.deployment.region.*",', "");
    const packed = (changes) =>
      repack({ ...Object.fromEntries(Object.keys(BUILT_IN).map((name) => [name])), ...files, ...changes });
    const cwd = scratchFolder({ "whole.tgz": packed({}), "edited.tgz": packed({ ".manifest": manifest }) });
    const gateway = (name) =>
      startGateway({
        config: {
          regogate: { policy: { bundle: join(cwd, name), signature: { key: SIGNING_KEY, algorithm: "HS256" } } },
        },
      });
    await (await gateway("whole.tgz")).stop();
    expect(await gateway("edited.tgz").catch(String)).to.include(".manifest does not match the signature");
  });
});

describe("the facts that are gathered", () => {
  let provider, gateway, world, key;
  const start = (policy, files) => {
    const regogate = {
      policy: { ...policy, headers: ["x-team"], poll_seconds: 0.05 },
      decision_log: { file: "decisions.jsonl" },
    };
    return startGateway({ config: { ...provider.config, regogate }, files, database: gateway?.databaseUrl });
  };
  const inputAt = async (at) =>
    (await inputsOf(at, at.as(key).post("/v1/chat/completions", chat(), { "x-team": "a" })))[0];

  before(async () => {
    provider = await startProvider();
    gateway = await start({ bundle: "live.tgz" }, { "live.tgz": noting([]).archive });
    world = await buildWorld(gateway);
    ({ key } = await ok(world.as("u1").post("/key/generate", { team_id: world.A1, max_budget: 5 })));
  });
  after(() => Promise.all([gateway?.stop(), provider?.close()]));

  it("are none for the built-in rules, unless a shadow reads them", async () => {
    const plain = await start({});
    expect(factsIn(await inputAt(plain).finally(plain.stop))).to.eql([]);
    const shadowed = await start({ shadow: "next.tgz" }, { "next.tgz": noting(["principal.budgets.*"]).archive });
    expect(factsIn(await inputAt(shadowed).finally(shadowed.stop))).to.eql(["principal.budgets"]);
  });

  it("are those that a bundle of the first release has the name of", async () => {
    const released = filesOf(readFileSync(join(ROOT, "test/release/fixtures/4dcfe2c/built-in.tgz")));
    for (const [names, facts] of [
      [[], []],
      [["budgets", "all_headers"], ["principal.budgets"]],
    ]) {
      const [revision, data] = [`released ${names}`, { ...JSON.parse(released["data.json"]), names }];
      const files = { ".manifest": JSON.stringify({ revision }), "data.json": JSON.stringify(data) };
      await serveBundle(gateway, { revision, archive: repack({ ...files, "policy.wasm": released["policy.wasm"] }) });
      expect(factsIn(await inputAt(gateway))).to.eql(facts);
    }
  });

  it("are those that the live bundle reads, also for a caller who is cached", async () => {
    for (const [reads, facts] of [
      [["principal.user.id.*", "principal.budgets_of_old.*", "principal.key", "resource"], []],
      [
        ["principal.claims.amr.*", "context.headers"],
        ["principal.claims", "context.headers"],
      ],
      [
        ["principal.user.*", "resource.deployment.region"],
        ["principal.user.claims", "resource.deployment"],
      ],
      [["principal.key.issuer.blocked"], ["principal.key.issuer"]],
      [["*"], FACTS],
    ]) {
      await serveBundle(gateway, noting(reads));
      expect(factsIn(await inputAt(gateway)), String(reads)).to.eql(facts);
    }
  });

  it("are all of them for a bundle without a note, or with the note of another module", async () => {
    for (const bundle of [noting(undefined), noting([], "another module")]) {
      await serveBundle(gateway, bundle);
      expect(factsIn(await inputAt(gateway))).to.eql(FACTS);
    }
  });

  it("are gathered again when the bundle is replaced in the meantime", async () => {
    const bundle = join(scratchFolder({ "live.tgz": noting(["principal.budgets.*"]).archive }), "live.tgz");
    const [stored, next, records] = [await openDirectory(gateway.databaseUrl), noting(["*"]), []];
    let isReplaced = false;
    async function spending(ids) {
      if (!isReplaced) replaceFile(bundle, next.archive);
      isReplaced = true;
      await until(async () => (await pdp.status()).revision === next.revision);
      return stored.spending(ids);
    }
    const pdp = await createPdp({
      directory: { ...stored, spending },
      bundle,
      pollMs: 10,
      decisionLog: (one) => records.push(one),
    });
    const request = {
      principal: { type: "key", id: hashOf(key) },
      action: "model:invoke",
      resource: { type: "model", id: "m1" },
    };
    const decision = await pdp.decide(request).finally(() => pdp.close().then(stored.close));

    expect(decision).to.include({ allow: true, revision: next.revision });
    expect(records.map(({ input }) => factsIn(input))).to.eql([FACTS]);
  });
});

import { execFileSync } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { filesOf } from "../support/repack.js";
import { describeWith } from "../support/programs.js";
import { ok } from "../support/world.js";
import { BUILT_IN, call, deskWithRules, houseRule } from "./rig.js";

describeWith("opa", "regogate policy test and build", (opa) => {
  let author;

  beforeEach(() => {
    author = deskWithRules(opa);
  });

  it("builds a signed bundle, with its data, that the gateway and OPA accept", async () => {
    const pem = { format: "pem" };
    const { privateKey, publicKey } = generateKeyPairSync("ec", {
      namedCurve: "P-256",
      privateKeyEncoding: { ...pem, type: "pkcs8" },
      publicKeyEncoding: { ...pem, type: "spki" },
    });
    author.write("key.pem", privateKey);
    author.write("rules/custom/data.yaml", "models: [retired]\ncode: R&D <é>\n");
    const rule = 'deny contains {"code": data.custom.code} if input.resource.id in data.custom.models';
    author.write("rules/custom/retired.rego", houseRule("import rego.v1", rule));

    author.write(`rules/custom/${"long/".repeat(20)}helper.rego`, "package helper\n\nanswer := 42\n");

    const signing = ["--signing-key", "key.pem", "--signing-alg", "ES256"];
    await author.succeed("build", "rules", "--out", "out/bundle.tar.gz", "--revision", "v1.2+abc", ...signing);

    const policy = { bundle: join(author.cwd, "out/bundle.tar.gz"), signature: { key: publicKey, algorithm: "ES256" } };
    const gateway = await startGateway({ config: { regogate: { policy } } });
    const question = { action: "model:invoke", resource: { type: "model", id: "retired" } };
    const { reasons, revision } = await ok(gateway.as(MASTER_KEY).post("/policy/explain", question)).finally(
      gateway.stop,
    );
    expect([reasons[0].code, revision]).to.eql(["R&D <é>", "v1.2+abc"]);

    author.write("key.pub", publicKey);
    const verify = ["--bundle", "out/bundle.tar.gz", "--verification-key", "key.pub", "--signing-alg", "ES256"];
    execFileSync(opa, ["build", ...verify, "--output", "verified.tar.gz"], { cwd: author.cwd });

    author.write("input.json", JSON.stringify(call("retired")));
    const query = "[data.regogate.decision.reasons[0].code, data.helper.answer]";
    const evaluation = ["eval", "--bundle", "out/bundle.tar.gz", "--input", "input.json", "--format", "raw", query];
    expect(JSON.parse(execFileSync(opa, evaluation, { cwd: author.cwd }))).to.eql(["R&D <é>", 42]);
  });

  it("gives the built-in rules the files of the built-in bundle, sources included, and the same bytes each time", async () => {
    rmSync(join(author.cwd, "rules/custom"), { recursive: true });
    await author.succeed("build", "rules", "--out", "rules/one.tar.gz");
    const { stdout } = await author.succeed("build", "rules", "--out", "two.tar.gz");
    const [one, two] = ["rules/one.tar.gz", "two.tar.gz"].map((name) => readFileSync(join(author.cwd, name)));
    expect(one.equals(two)).to.equal(true);
    const [files, builtIn] = [filesOf(one), filesOf(readFileSync(BUILT_IN))];
    expect(files).to.have.all.keys(Object.keys(builtIn));
    expect(Object.keys(files).filter((name) => !files[name].equals(builtIn[name]))).to.eql([".manifest"]);
    const { metadata, ...manifest } = JSON.parse(files[".manifest"]);
    expect([manifest, Object.keys(metadata)]).to.eql([JSON.parse(builtIn[".manifest"]), ["regogate"]]);
    expect(String(files["regogate/decision.rego"])).to.equal(author.read("rules/regogate/decision.rego"));
    expect(stdout).to.include(`revision ${JSON.parse(builtIn[".manifest"]).revision}.`);
  });

  // Each file has one mistake, at that line. Those of one group are found in one pass.
  const MISTAKES = {
    "a misspelt field": {
      field: [houseRule('deny contains "No." if input.principal.usr_id == "a"'), 3],
      row: [houseRule('deny contains "No." if input.principal.user.teams[_].rol == "a"'), 3],
    },
    "a builtin that WASM lacks": { builtin: [houseRule("", 'deny contains "No." if time.now_ns() > 0'), 4] },
    "a deny that nothing reads": {
      misspelt: ['# A typing error.\npackage regogate.customs\n\ndeny contains "No."\n', 2],
      above: ['package regogate\n\ndeny contains "No."\n', 1],
    },
  };
  for (const [mistake, files] of Object.entries(MISTAKES)) {
    it(`names the file and line of ${mistake}, and keeps the last bundle`, async () => {
      for (const [name, [text]] of Object.entries(files)) author.write(`rules/custom/${name}.rego`, text);
      author.write("bundle.tar.gz", "the last bundle");
      const results = await Promise.all([
        author.run("test", "rules"),
        author.run("build", "rules", "-o", "bundle.tar.gz"),
      ]);
      for (const { code, stderr } of results) {
        expect(code).to.equal(1);
        for (const [name, [, line]] of Object.entries(files))
          expect(stderr).to.include(`rules/custom/${name}.rego:${line}:`);
      }
      expect(author.read("bundle.tar.gz")).to.equal("the last bundle");
    });
  }

  it("warns of what is probably a mistake, and of nothing else", async () => {
    const rules = houseRule(
      'deny contains "No." if input.action in {"team:delte", "team:export", "team:delete"} # not "key:raed"',
      "deny contains message if message := _used(1)",
      '_used(n) := "#" if n > 1',
      'denny contains "No." if input.action == "key:block"',
      "default allow := true",
      'deny contains sprintf("%#v", [input.action]) if glob.match("x*", [], input.action)',
      'deny contains sprintf("%5.1f %q", [1.5, "a"]) if json.marshal(input.action) == "x" # regogate:ignore',
      'grant contains {"role": "admin", "scope": "team", "id": "A1"} if input.context.grant',
    );
    author.write("rules/custom/slips.rego", rules);
    author.write("rules/custom/slips2.rego", 'package regogate.effect\n\nwarn contains "Slow."\n');
    const byResource = '{"role": "admin", "scope": "team", "id": id} if {\n\tid := input.resource.team_id\n}';
    const effects = ["set_param.store := false", `grant contains ${byResource}`, "warn contains input.resource.id"];
    effects.push('allow if input.action == "team:read"', 'allow if input.action == "document:read"');
    // A blank line ends a rule.
    effects.push('grant contains {"role": "user", "scope": "team", "id": "a"}\n\nwarn contains input.resource.type');
    author.write("rules/custom/slips3.rego", `package regogate.effects\n\n${effects.join("\n")}\n`);
    author.write("rules/builtin.sha256", "as an older version wrote it");
    const [tested, built] = await Promise.all([
      author.succeed("test", "rules"),
      author.succeed("build", "rules", "--out", "rules/bundle.tar.gz"),
    ]);
    const expected = [
      /slips.rego:3: "team:delte".*"team:delete"/,
      /slips.rego:6: .*denny/,
      /slips.rego:7: .*allow/,
      /slips.rego:10: .*grant. It counts only in the package regogate.effects/,
      /slips.rego:8: sprintf lacks %#v/,
      /slips.rego:8: glob.match .*line break/,
      /slips2.rego:3: nothing reads the warn of package regogate.effect\./,
      /slips3.rego:3: .*set_param\. Only grant, set_params/,
      /slips3.rego:5: a list asks for grants without a resource/,
      /slips3.rego:8: allow never grants a built-in action such as team:read/,
      /--upgrade/,
    ];
    for (const [{ stderr }, patterns] of [
      [tested, expected],
      [built, [...expected, /\.tgz/]],
    ]) {
      const lines = stderr.trimEnd().split("\n");
      expect(lines, stderr).to.have.length(patterns.length);
      for (const [index, pattern] of patterns.entries()) expect(lines[index]).to.match(pattern);
    }
  });

  it("names a test that fails, builds despite it unless strict, and lets tests use any builtin", async () => {
    const tests = ["test_clock if time.now_ns() > 0", "test_sum if 1 + 1 == 3"];
    author.write("rules/custom/more_test.rego", `package regogate.custom_test\n\n${tests.join("\n\n")}\n`);
    const { code, stdout } = await author.run("test", "rules");
    expect(code).to.equal(1);
    expect(stdout).to.include("test_sum").and.include("FAIL: 1/");

    const failure = "rules/custom/more_test.rego:5: the test test_sum fails.";
    const [built, strict] = await Promise.all([
      author.succeed("build", "rules", "--out", "built.tgz"),
      author.run("build", "rules", "--out", "strict.tgz", "--strict"),
    ]);
    expect(built.stderr).to.equal(`regogate: warning: ${failure}\n`);
    expect([strict.code, strict.stderr.includes(failure)]).to.eql([1, true]);
    expect(readdirSync(author.cwd)).to.eql(["built.tgz", "rules"]);
  });
});

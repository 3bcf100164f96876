// Every example that ships, as an author installs it and on a running gateway. To add one, see examples/README.md.
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT } from "../support/cli.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { startProvider } from "../support/provider.js";
import { filesOf, repack } from "../support/repack.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { everydayFlows } from "./examples/flows.js";
import { deskWithRules } from "./rig.js";

const EXAMPLES = join(ROOT, "policies/examples");
const NAMES = readdirSync(EXAMPLES);
const MODELS = ["m1", "gpt-4o", "eu-small"];
const CASES = await Promise.all(NAMES.map((name) => import(`./examples/${name}.js`)));

/** Each set that an example may add to, with the package in which it counts. */
const SWITCHED = { deny: "regogate.custom" };

/** One bundle holds them all. Its data says which one is on, so that taking the next needs no build. */
function switchesOf(rule, target) {
  const of = (name) => `${rule} contains entry if {
  data.on.name == "${name}"
  some entry in data.examples.${name}.${rule} with input.context as object.union(input.context, data.on.context)
}`;
  const hasRule = (name) =>
    new RegExp(`^${rule} `, "m").test(readFileSync(join(EXAMPLES, name, `${name}.rego`), "utf8"));
  return [`package ${target}`, ...NAMES.filter(hasRule).map(of)].join("\n\n");
}

describeWith("opa", "the example house rules", (opa) => {
  it("pass their tests and draw no warning, all installed in one folder", async () => {
    const author = deskWithRules(opa);
    for (const name of NAMES) {
      for (const file of readdirSync(join(EXAMPLES, name))) {
        const text = readFileSync(join(EXAMPLES, name, file), "utf8");
        author.write(`rules/custom/${file}`, text.replaceAll(`examples.${name}`, "regogate.custom"));
      }
    }
    expect((await author.succeed("test", "rules", "--strict")).output).to.match(/^PASS: (\d\d+)\/\1\n$/);
  });

  describe("on a running gateway", () => {
    let provider, gateway, files;
    let revisions = 0;

    function bundleWith(on) {
      const data = JSON.stringify({ ...JSON.parse(files["data.json"]), on });
      return repack({ ...files, "data.json": data, ".manifest": `{"revision": "r${++revisions}"}` });
    }

    async function turnOn(name, context = {}) {
      writeFileSync(join(gateway.cwd, "next.tgz"), bundleWith({ name, context }));
      renameSync(join(gateway.cwd, "next.tgz"), join(gateway.cwd, "live.tgz"));
      await until(async () => (await ok(gateway.as(MASTER_KEY).get("/policy/info"))).revision === `r${revisions}`);
    }

    before(async () => {
      const author = deskWithRules(opa);
      rmSync(join(author.cwd, "rules/custom"), { recursive: true });
      cpSync(EXAMPLES, join(author.cwd, "rules/shipped"), { recursive: true });
      for (const [rule, target] of Object.entries(SWITCHED))
        author.write(`rules/${rule}.rego`, switchesOf(rule, target));
      execFileSync(opa, ["build", "--target", "wasm", "--ignore", "*_test.rego", "-o", "../all.tgz", "."], {
        cwd: join(author.cwd, "rules"),
      });
      files = filesOf(readFileSync(join(author.cwd, "all.tgz")));

      provider = await startProvider();
      const regogate = { policy: { bundle: "live.tgz", poll_seconds: 0.05 }, trusted_proxies: ["127.0.0.1"] };
      const config = { ...provider.config, model_list: MODELS.map((name) => provider.model(name)), regogate };
      gateway = await startGateway({ config, files: { "live.tgz": bundleWith({}) } });
    });
    after(() => Promise.all([gateway?.stop(), provider?.close()]));

    for (const [index, name] of NAMES.entries()) {
      const { usual, context, checks } = CASES[index];
      describe(name, () => {
        let company;
        it("lets the everyday flows through", async () => {
          await turnOn(name, context);
          company = await everydayFlows(gateway, name.replaceAll("_", "-"), usual);
        });
        for (const [title, check] of Object.entries(checks)) {
          it(title, () => check({ ...company, setContext: (fields) => turnOn(name, fields) }));
        }
      });
    }
  });
});

// `make release-fixtures`: records what a commit stores, decides and offers, in fixtures/<commit>/.
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { POSTGRES, SQLITE } from "../support/databases.js";
import { findProgram } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { ok } from "../support/world.js";
import { checkSettings, readHelp, refusedArguments } from "./compare/command-line.js";
import { compile, compileErrors } from "./compare/types.js";
import { commonPart } from "./compare/values.js";
import { filesIn, FIXTURES, openFixture } from "./fixtures.js";
import { observeGateway, observeLibrary, observeSidecar, sendAll, startOnCopy } from "./observe.js";
import { startFixedProvider } from "./provider.js";
import { openBuild } from "./record/build.js";
import { CONFIG, ENV } from "./record/company.js";
import { recordDatabase } from "./record/database.js";
import { POLICY_REQUESTS, questions, reads } from "./record/requests.js";
import { fileNames } from "./stored-data.js";

const SOURCES = join(import.meta.dirname, "record");
const SIGNATURE = { key: "the-bundle-secret-of-the-fixtures", algorithm: "HS256" };
const BUNDLES = [{ bundle: "built-in.tgz" }, { bundle: "house.tgz", signature: SIGNATURE }];
/** The help's synopsis leaves these out. */
const FLAG_ALIASES = { "--config": "-c", "--out": "-o", "--workers": "--num_workers" };

/** The pause makes times differ that are given in seconds. */
async function twice(observe) {
  const first = await observe();
  await sleep(1100);
  return commonPart(first, await observe());
}

/** The spend in a policy's input may be two seconds old, so two quick runs can agree on it by chance. */
function withAnySpend(inputs) {
  const anySpend = (budget) => ({ ...budget, spend: { $any: "number" } });
  return JSON.parse(JSON.stringify(inputs), (name, value) => (name === "budgets" ? value.map(anySpend) : value));
}

async function withGateway(build, release, database, work) {
  const site = await startOnCopy(build, release, database);
  return work(site).finally(() => site.gateway.stop());
}

async function recordData(build, release) {
  const provider = await startFixedProvider();
  for (const database of [SQLITE, POSTGRES]) {
    const names = fileNames(database);
    const { dump, notes } = await recordDatabase(build, database, provider);
    release.write(names.dump, dump);
    release.write(names.notes, notes);
    const requests = reads(notes);
    const answers = await twice(() => withGateway(build, release, database, (site) => sendAll(site, requests)));
    refuseFaults(requests, answers);
    release.write(names.notes, { ...notes, requests, answers });
  }
  await provider.close();
}

/** A request that the release can't even read would guard nothing. */
function refuseFaults(requests, answers) {
  const faults = answers.flatMap(({ status, body }, at) =>
    [200, 403, 429].includes(status) ? [] : [`${JSON.stringify(requests[at])} got ${JSON.stringify(body)}`],
  );
  if (faults.length > 0) throw new Error(faults.join("\n"));
}

async function recordRules(build, release) {
  const cwd = scratchFolder({ key: SIGNATURE.key });
  await build.run(["policy", "init", "rules"], { cwd });
  cpSync(join(SOURCES, "custom"), join(cwd, "rules/custom"), { recursive: true });
  const signing = ["--signing-key", "key", "--signing-alg", SIGNATURE.algorithm];
  await build.run(["policy", "build", "rules", "--out", release.path("house.tgz"), ...signing], { cwd });
  release.pack("rules.tgz", filesIn(join(cwd, "rules")));
  release.write("built-in.tgz", readFileSync(join(build.folder, "policies/bundle.tgz")));

  const { actions } = await withGateway(build, release, SQLITE, ({ caller }) =>
    ok(caller("master").get("/policy/info")),
  );
  const asked = questions(actions);
  const seen = {};
  for (const rules of BUNDLES) {
    seen[rules.bundle] = await twice(async () => {
      const { options, cwd, ...gateway } = await observeGateway(build, release, rules, POLICY_REQUESTS);
      const located = { ...rules, bundle: release.path(rules.bundle) };
      const library = await observeLibrary(build, release, options.database, located, asked);
      return {
        ...gateway,
        inputs: withAnySpend(gateway.inputs),
        library,
        sidecar: await observeSidecar(build, { options, cwd }, asked),
      };
    });
    refuseFaults(POLICY_REQUESTS, seen[rules.bundle].answers);
  }
  const codes = readFileSync(join(SOURCES, "custom/house.rego"), "utf8").match(/"house_\w+"/g);
  const unreached = codes.filter((code) => !JSON.stringify(seen).includes(code));
  if (unreached.length > 0) throw new Error(`No request or question is refused as ${unreached.join(" or ")}.`);
  release.write("decisions.json.gz", { requests: POLICY_REQUESTS, questions: asked, seen });

  // The library's answers on the data as it was dumped, which the requests above have changed since.
  const library = await withGateway(build, release, SQLITE, ({ options }) =>
    observeLibrary(build, release, options.database, {}, asked),
  );
  release.write("directory.json.gz", { questions: asked, library });
}

async function recordInterfaces(build, release) {
  const openApi = await withGateway(build, release, SQLITE, ({ gateway }) => ok(gateway.as().get("/openapi.json")));
  release.write("openapi.json.gz", openApi);

  const file = join(SOURCES, "program.mts");
  const program = compile([build.folder], [file], build.folder);
  const errors = compileErrors(program, file);
  if (errors.length > 0) throw new Error(`program.mts does not compile:\n${errors.join("\n")}`);
  const declarations = program
    .getSourceFiles()
    .filter(({ fileName }) => fileName.startsWith(join(build.folder, "dist")));
  const { type, exports, bin } = JSON.parse(readFileSync(join(build.folder, "package.json"), "utf8"));
  release.pack("types.tgz", {
    ...Object.fromEntries(declarations.map(({ fileName, text }) => [relative(build.folder, fileName), text])),
    "package.json": JSON.stringify({ type, exports, bin }),
    "program.mts": readFileSync(file),
  });

  const help = readHelp(await build.run(["--help"]));
  const commandLines = Object.entries(help.commands).map(([command, flags]) => {
    const aliases = Object.keys(flags).flatMap((flag) => (flag in FLAG_ALIASES ? [FLAG_ALIASES[flag], "1"] : []));
    return [...command.split(" "), ...Object.values(flags).flat(), ...aliases];
  });
  for (const args of commandLines) {
    for (const refusal of await refusedArguments(args, build.main)) throw new Error(refusal);
  }

  release.pack("settings.tgz", filesIn(join(SOURCES, "settings")));
  const { code, output, remarks } = await checkSettings(release.unpack("settings.tgz"), build.main);
  if (code !== 0) throw new Error(output);
  const exported = Object.entries(build.modules).map(([name, module]) => [name, Object.keys(module)]);
  release.write("interfaces.json.gz", { exports: Object.fromEntries(exported), help, commandLines, remarks });
}

async function main() {
  const { values } = parseArgs({ options: { commit: { type: "string", default: "HEAD" }, built: { type: "string" } } });
  for (const name of ["opa", "postgres"]) {
    if (!findProgram(name)) throw new Error(`Recording needs ${name}, which "make test" installs.`);
  }
  const build = await openBuild(values.commit, values.built && resolve(values.built));
  const draft = scratchFolder();
  const release = openFixture(draft, build.commit.slice(0, 7));
  release.write("release.json", { commit: build.commit, config: CONFIG, env: ENV, bundles: BUNDLES });
  for (const record of [recordData, recordRules, recordInterfaces]) await record(build, release);

  // Only a whole recording replaces an earlier one.
  const folder = join(FIXTURES, release.commit);
  rmSync(folder, { recursive: true, force: true });
  cpSync(draft, folder, { recursive: true });
  console.log(`Wrote ${relative(".", folder)}.`);
}

await main();
// The shared PostgreSQL server ends with this process.
process.exit();

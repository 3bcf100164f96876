import { readFile } from "node:fs/promises";
import { join, resolve, sep } from "node:path";
import { buildPolicy, writeBundle, type Signer } from "../../pdp/authoring/build.js";
import { diffPolicies } from "../../pdp/authoring/diff.js";
import { initPolicy } from "../../pdp/authoring/init.js";
import { OVERLAY } from "../../pdp/authoring/overlay.js";
import { readPolicy, SHIPPED } from "../../pdp/authoring/sources.js";
import { failingTests, runTests } from "../../pdp/authoring/tests.js";
import { upgradePolicy } from "../../pdp/authoring/upgrade/upgrade.js";
import { validatedRules } from "../../pdp/authoring/validate.js";
import { describeVerification, warningsOf } from "../../pdp/authoring/verify/report.js";
import { verifyPolicy } from "../../pdp/authoring/verify/verify.js";
import { warningsAbout } from "../../pdp/authoring/warnings.js";
import { SIGNATURE_ALGORITHMS, type PolicyOptions } from "../../pdp/options.js";
import { messageOf } from "../../shared/errors.js";
import { tryParseObject } from "../../shared/json.js";
import type { Setup } from "../config/setup.js";
import { CONFIG_OPTION, readArguments, UsageError } from "./usage.js";

const SUBCOMMANDS = new Map(Object.entries({ init, test, build, verify, diff }));
const STRICT = { strict: { type: "boolean", default: false } } as const;
const PROGRESS_MS = 10_000;

export async function policy([name = "", ...args]: string[]): Promise<number> {
  const subcommand = SUBCOMMANDS.get(name);
  if (!subcommand) throw new UsageError(`The policy commands are ${[...SUBCOMMANDS.keys()].join(", ")}.`);
  return subcommand(args);
}

async function init(args: string[]): Promise<number> {
  const form = "init DIR [--upgrade [--force]]";
  const options = { upgrade: { type: "boolean" }, force: { type: "boolean" } } as const;
  const { values, positionals } = readArguments({ args, options, allowPositionals: true });
  const folder = onlyFolder(positionals, form);
  if (values.force && !values.upgrade) throw misuse(form);
  if (values.upgrade) {
    const { setAside, carried, warnings } = await upgradePolicy(opa(), folder, values);
    warn(warnings);
    print([
      `Refreshed the built-in rules in ${folder}.`,
      ...setAside.map((file) => `A file of yours was among them. It no longer counts, and is kept as ${file}`),
      ...(carried.length > 0 ? [`To keep the roles as you had them, ${join(folder, OVERLAY)} now also has:`] : []),
      ...carried.map((entry) => `  ${entry}`),
    ]);
  } else {
    await initPolicy(folder);
    print([
      `Wrote the built-in rules to ${folder}. Your own rules go in ${join(folder, "custom")}.`,
      "Those that refuse are in the package regogate.custom. Those that grant, set fields or warn are in regogate.effects.",
      `Examples to copy are in ${join(SHIPPED, "examples")}.`,
      `Next: regogate policy test ${folder}`,
    ]);
  }
  return 0;
}

async function test(args: string[]): Promise<number> {
  const { values, positionals } = readArguments({ args, options: STRICT, allowPositionals: true });
  const sources = await readPolicy(onlyFolder(positionals, "test DIR [--strict]"));
  await validatedRules(opa(), sources);
  const { ok, output } = await runTests(opa(), sources);
  print([output || "The rules are well formed. They have no tests."]);
  warn(await warningsAbout(sources), values);
  return ok ? 0 : 1;
}

async function build(args: string[]): Promise<number> {
  const form = "build DIR --out FILE [--revision NAME] [--strict] [--signing-key FILE] [--signing-alg RS256]";
  const options = {
    ...STRICT,
    out: { type: "string", short: "o" },
    revision: { type: "string" },
    "signing-key": { type: "string" },
    "signing-alg": { type: "string" },
  } as const;
  const { values, positionals } = readArguments({ args, options, allowPositionals: true });
  const [folder, { out, revision }] = [onlyFolder(positionals, form), values];
  if (!out) throw misuse(form);
  if (revision !== undefined && !/^[!-~]{1,128}$/.test(revision)) {
    throw new UsageError("--revision takes 1 to 128 ASCII characters with no spaces, such as a commit's hash.");
  }
  const signer = await readSigner(values["signing-key"], values["signing-alg"]);
  const sources = await readPolicy(folder);
  const { archive, bundle } = await buildPolicy(opa(), sources, { revision, signer, notesReads: true });
  const warnings = [...(await failingTests(opa(), sources)), ...(await warningsAbout(sources))];
  if (out.endsWith(".tar.gz") && resolve(out).startsWith(resolve(folder) + sep)) {
    warnings.push(
      `Plain opa fails on a folder that holds a .tar.gz. Keep the bundle outside ${folder}, or name it .tgz.`,
    );
  }
  warn(warnings, values);
  await writeBundle(out, archive);
  print([`Wrote ${out}, revision ${bundle.revision}${signer ? ", signed" : ""}.`]);
  return 0;
}

async function verify(args: string[]): Promise<number> {
  const options = { ...CONFIG_OPTION, ...STRICT, "max-roles": { type: "string", default: "3" } } as const;
  const { values, positionals } = readArguments({ args, options, allowPositionals: true });
  const folder = onlyFolder(positionals, "verify DIR [--config FILE] [--max-roles 3] [--strict]");
  if (!/^[0-3]$/.test(values["max-roles"])) throw new UsageError("--max-roles must be 0, 1, 2 or 3.");
  const maxRoles = Number(values["max-roles"]);
  return statusOfSearch(async () => {
    const [sources, deployment] = [await readPolicy(folder), await readDeployment(values.config)];
    const onProgress = progress((share) => `Tried ${Math.floor(share * 100)}%. A lower --max-roles is quicker.`);
    const verification = await verifyPolicy(opa(), sources, {
      options: deployment?.options ?? {},
      maxRoles,
      onProgress,
    });
    const isBroken = verification.tally.counterExamples.size > 0;
    print(describeVerification(verification, maxRoles));
    warn([...warningsOf(verification), ...(await warningsAbout(sources))], { strict: values.strict && !isBroken });
    return isBroken;
  });
}

async function diff(args: string[]): Promise<number> {
  const options = {
    ...CONFIG_OPTION,
    all: { type: "boolean" },
    context: { type: "string" },
    log: { type: "string" },
  } as const;
  const { values, positionals } = readArguments({ args, options, allowPositionals: true });
  const [older, newer, ...more] = positionals;
  if (!older || !newer || more.length > 0 || (values.all && values.config === undefined)) {
    throw misuse("diff OLD NEW [--config FILE [--all]] [--context JSON] [--log FILE]");
  }
  const context = tryParseObject(values.context ?? "{}");
  if (!context) throw new UsageError('--context must be a JSON object, such as {"address": "10.0.0.1"}.');
  return statusOfSearch(async () => {
    const deployment = await readDeployment(values.config);
    const { differs, report } = await diffPolicies(opa(), older, newer, {
      options: deployment?.options,
      directory: deployment && (await (await import("./policy-directory.js")).readSnapshot(deployment.setup)),
      context,
      log: values.log,
      showsAll: values.all,
      onProgress: progress((callers) => `Tried ${callers} people and keys.`),
    });
    print(report);
    return differs;
  });
}

/** As with diff(1), status 1 means that something was found and nothing else. */
async function statusOfSearch(finds: () => Promise<boolean>): Promise<number> {
  try {
    return Number(await finds());
  } catch (error) {
    process.stderr.write(`${messageOf(error).replace(/^/gm, "regogate: ")}\n`);
    return 2;
  }
}

async function readDeployment(file: string | undefined): Promise<{ setup: Setup; options: PolicyOptions } | undefined> {
  if (file === undefined) return undefined;
  const [{ readSetup }, { authorityOptions }] = await Promise.all([
    import("../config/setup.js"),
    import("../config/policy.js"),
  ]);
  const setup = await readSetup(file, process.env);
  return { setup, options: authorityOptions(setup.config.policy, setup.config.directory, undefined) };
}

async function readSigner(file: string | undefined, name: string | undefined): Promise<Signer | undefined> {
  if (file === undefined) {
    if (name !== undefined) throw new UsageError("--signing-alg needs --signing-key.");
    return undefined;
  }
  const algorithm = SIGNATURE_ALGORITHMS.find((known) => known === (name ?? "RS256"));
  if (!algorithm) throw new UsageError(`--signing-alg must be one of ${SIGNATURE_ALGORITHMS.join(", ")}.`);
  try {
    return { key: (await readFile(file, "utf8")).trim(), algorithm };
  } catch {
    // The argument is not repeated: it may be the secret itself, which OPA's flag of this name accepts.
    throw new Error("--signing-key must name a file that can be read.");
  }
}

function onlyFolder([folder, ...more]: string[], form: string): string {
  if (!folder || more.length > 0) throw misuse(form);
  return folder;
}

function misuse(form: string): UsageError {
  return new UsageError(`The form is: regogate policy ${form}`);
}

function opa(): string {
  return process.env.OPA || "opa";
}

function progress(describe: (done: number) => string): (done: number) => void {
  let last = performance.now();
  return (done) => {
    if (performance.now() - last < PROGRESS_MS) return;
    last = performance.now();
    process.stderr.write(`${describe(done)}\n`);
  };
}

function warn(warnings: string[], { strict = false } = {}): void {
  if (strict && warnings.length > 0) throw new Error([...warnings, "With --strict, a warning is an error."].join("\n"));
  for (const warning of warnings) process.stderr.write(`regogate: warning: ${warning}\n`);
}

function print(lines: string[]): void {
  process.stdout.write(`${lines.join("\n")}\n`);
}

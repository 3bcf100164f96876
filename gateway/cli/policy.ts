import { readFile } from "node:fs/promises";
import { join, resolve, sep } from "node:path";
import { buildPolicy, writeBundle, type Signer } from "../../pdp/authoring/build.js";
import { diffPolicies } from "../../pdp/authoring/diff.js";
import { initPolicy, upgradePolicy } from "../../pdp/authoring/init.js";
import { SHIPPED } from "../../pdp/authoring/sources.js";
import { testPolicy } from "../../pdp/authoring/validate.js";
import { warningsAbout } from "../../pdp/authoring/warnings.js";
import { SIGNATURE_ALGORITHMS } from "../../pdp/options.js";
import { messageOf } from "../../shared/errors.js";
import { readArguments, UsageError } from "./usage.js";

const SUBCOMMANDS = new Map(Object.entries({ init, test, build, diff }));

export async function policy([name = "", ...args]: string[]): Promise<number> {
  const subcommand = SUBCOMMANDS.get(name);
  if (!subcommand) throw new UsageError(`The policy commands are ${[...SUBCOMMANDS.keys()].join(", ")}.`);
  return subcommand(args);
}

async function init(args: string[]): Promise<number> {
  const options = { upgrade: { type: "boolean" } } as const;
  const { values, positionals } = readArguments({ args, options, allowPositionals: true });
  const folder = onlyFolder(positionals, "init DIR [--upgrade]");
  if (values.upgrade) {
    const kept = await upgradePolicy(folder);
    print(
      `Refreshed the built-in rules in ${folder}.`,
      ...kept.map((file) => `A file of yours was among them. It no longer counts, and is kept as ${file}`),
    );
  } else {
    await initPolicy(folder);
    print(
      `Wrote the built-in rules to ${folder}. Your own rules go in ${join(folder, "custom")}.`,
      `Examples to copy are in ${join(SHIPPED, "examples")}.`,
      `Next: regogate policy test ${folder}`,
    );
  }
  return 0;
}

async function test(args: string[]): Promise<number> {
  const { positionals } = readArguments({ args, options: {}, allowPositionals: true });
  const folder = onlyFolder(positionals, "test DIR");
  const { ok, output } = await testPolicy(opa(), folder);
  warn(...(await warningsAbout(folder)));
  print(output || "The rules are well formed. They have no tests.");
  return ok ? 0 : 1;
}

async function build(args: string[]): Promise<number> {
  const form = "build DIR --out FILE [--signing-key FILE] [--signing-alg RS256]";
  const options = {
    out: { type: "string", short: "o" },
    "signing-key": { type: "string" },
    "signing-alg": { type: "string" },
  } as const;
  const { values, positionals } = readArguments({ args, options, allowPositionals: true });
  const folder = onlyFolder(positionals, form);
  if (!values.out) throw misuse(form);
  const signer = await readSigner(values["signing-key"], values["signing-alg"]);
  const { archive, bundle } = await buildPolicy(opa(), folder, signer);
  await writeBundle(values.out, archive);
  warn(...(await warningsAbout(folder)));
  if (values.out.endsWith(".tar.gz") && resolve(values.out).startsWith(resolve(folder) + sep)) {
    warn(`Plain opa fails on a folder that holds a .tar.gz. Keep the bundle outside ${folder}, or name it .tgz.`);
  }
  print(`Wrote ${values.out}, revision ${bundle.revision}${signer ? ", signed" : ""}.`);
  return 0;
}

/** As with diff(1), status 1 means a difference and nothing else. */
async function diff(args: string[]): Promise<number> {
  const { values, positionals } = readArguments({ args, options: { log: { type: "string" } }, allowPositionals: true });
  const [older, newer, ...more] = positionals;
  if (!older || !newer || more.length > 0) throw misuse("diff OLD NEW [--log FILE]");
  try {
    const { differs, report } = await diffPolicies(opa(), older, newer, values.log);
    print(...report);
    return differs ? 1 : 0;
  } catch (error) {
    process.stderr.write(`${messageOf(error).replace(/^/gm, "regogate: ")}\n`);
    return 2;
  }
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

function warn(...lines: string[]): void {
  for (const line of lines) process.stderr.write(`regogate: warning: ${line}\n`);
}

function print(...lines: string[]): void {
  process.stdout.write(`${lines.join("\n")}\n`);
}

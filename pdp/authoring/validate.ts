/** Finds, before a bundle is built, the mistakes that would make a house rule silently refuse nothing. */
import { join } from "node:path";
import { HOUSE_PACKAGE, modulesOf } from "./modules.js";
import { inScratchFolder, type OpaResult } from "./opa.js";
import { CAPABILITIES, kindOf, readSources, SCHEMA, SHIPPED, withoutTests, type PolicyFiles } from "./sources.js";

/** Rejects, naming each file and line, unless the rules fit the input's schema and the builtins that WASM has. */
export async function validatedSources(opa: string, folder: string): Promise<PolicyFiles> {
  if ((await kindOf(folder)) !== "folder") throw new Error(`${folder} is not a folder.`);
  if ((await kindOf(join(folder, "regogate"))) !== "folder") {
    throw new Error(`${folder} lacks the built-in rules. Add them with: regogate policy init ${folder}`);
  }
  const sources = await readSources(folder);
  // Tests never run in WASM, so they may call any builtin.
  const rules = withoutTests(sources);
  const { ok, output } = await inScratchFolder(opa, folder, rules, (scratch) =>
    scratch.opa("check", "--schema", join(SHIPPED, SCHEMA), "--capabilities", join(SHIPPED, CAPABILITIES), "."),
  );
  const problems = ok ? unreadDenyRules(folder, rules) : [output, ...hints(output)];
  if (problems.length > 0) throw new Error(problems.join("\n"));
  return sources;
}

export async function testPolicy(opa: string, folder: string): Promise<OpaResult> {
  const sources = await validatedSources(opa, folder);
  return inScratchFolder(opa, folder, sources, (scratch) => scratch.opa("test", "."));
}

function hints(output: string): string[] {
  const lines = [];
  if (/undefined function (?!data\.)/.test(output)) {
    lines.push(`Rules run in WASM, which has only the builtins listed in ${CAPABILITIES}.`);
  }
  if (output.includes("undefined function time.")) lines.push("The time is in input.context.time_ms.");
  return lines;
}

/** A `deny` outside the house package counts only when another file refers to it, or to its whole package. */
function unreadDenyRules(folder: string, rules: PolicyFiles): string[] {
  const modules = modulesOf(rules);
  return modules.flatMap(({ path, name, code, lineAt }) => {
    if (name === HOUSE_PACKAGE || !/^deny\b/m.test(code)) return [];
    const reference = new RegExp(`\\bdata\\.${name.replaceAll(".", "\\.")}(\\.deny\\b|(?![\\w.]))`);
    if (modules.some((other) => other.path !== path && reference.test(other.code))) return [];
    const line = lineAt(code.search(/\bpackage\b/));
    return [`${join(folder, path)}:${line}: nothing reads the deny of package ${name}. Use package ${HOUSE_PACKAGE}.`];
  });
}

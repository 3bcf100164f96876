/** Finds, before a bundle is built, the mistakes that would make a house rule silently refuse nothing. */
import { join } from "node:path";
import { HOUSE_PACKAGE, modulesOf, rulesOf } from "./modules.js";
import { inScratchFolder } from "./opa.js";
import { readOverlay } from "./overlay.js";
import { CAPABILITIES, SCHEMA, SHIPPED, type Policy, type PolicyFiles } from "./sources.js";

/**
 * Rejects, naming each file and line, unless the rules fit the input's schema and the builtins that WASM has. Tests
 * never run in WASM, so they may call any builtin.
 */
export async function validatedRules(opa: string, policy: Policy): Promise<PolicyFiles> {
  readOverlay(policy);
  const rules = rulesOf(policy.files);
  await checkAgainst(opa, { ...policy, files: rules }, join(SHIPPED, SCHEMA));
  const problems = unreadDenyRules(policy.folder, rules);
  if (problems.length > 0) throw new Error(problems.join("\n"));
  return rules;
}

/** `schema` is the path of a file, which may be one of the policy's. */
export async function checkAgainst(opa: string, { folder, files }: Policy, schema: string): Promise<void> {
  const { ok, output } = await inScratchFolder(opa, folder, files, (scratch) =>
    scratch.opa("check", "--schema", schema, "--capabilities", join(SHIPPED, CAPABILITIES), "."),
  );
  if (!ok) throw new Error([output, ...hints(output)].join("\n"));
}

function hints(output: string): string[] {
  const lines = [];
  if (/undefined function (?!data\.)/.test(output)) {
    lines.push(`Rules run in WASM, which has only the builtins listed in ${CAPABILITIES}.`);
  }
  if (output.includes("undefined function time.")) lines.push("The time is in input.context.time_ms.");
  if (output.includes("rego_recursion_error")) {
    lines.push(
      "Your rules may use every built-in package but regogate, regogate.house and regogate.grants, which use them.",
    );
  }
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

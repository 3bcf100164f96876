/** What is probably a mistake but may be meant, and so fails a command only with `--strict`. */
import { join } from "node:path";
import leven from "leven";
import { ACTION_NAMES } from "../../shared/actions.js";
import { nearest } from "../../shared/spelling.js";
import { differingBuiltins } from "./builtin-warnings.js";
import { EFFECT_RULES, grantsByResource, idleAllows, strayEffects } from "./effect-warnings.js";
import { isOutdated } from "./init.js";
import {
  EFFECTS_PACKAGE,
  HOUSE_PACKAGE,
  INVARIANTS_PACKAGE,
  modulesOf,
  type RegoModule,
  type RegoWarning,
} from "./modules.js";
import { OVERLAY, takesOverlay } from "./overlay.js";
import { filesIn, filesWhere, isBuiltInPath, isTest, type Policy } from "./sources.js";
import { listed } from "./wording.js";

/** Further from every built-in action than this, a name is taken for one of the host's own. */
const MAX_TYPO_DISTANCE = 2;

/** Ends a line that is meant as it stands. */
const MEANT = /#\s*regogate:ignore\b/;

/** The rules that count in each package of an author's, and how to say so. */
const READ_RULES = new Map([
  [HOUSE_PACKAGE, { names: ["deny"], hint: "House rules count only through the set deny." }],
  [EFFECTS_PACKAGE, { names: EFFECT_RULES, hint: `Only ${listed(EFFECT_RULES)} count.` }],
  [
    INVARIANTS_PACKAGE,
    { names: ["violation", "exception", "facts"], hint: "Only violation, exception and facts count." },
  ],
]);

export async function warningsAbout(policy: Policy): Promise<string[]> {
  return [...aboutRules(policy), ...(await aboutFolder(policy))];
}

/** Each is found in the text of the author's sources. */
function aboutRules({ folder, files }: Policy): string[] {
  const own = modulesOf(filesWhere(files, (path) => !isTest(path) && !isBuiltInPath(path)));
  return own.flatMap((module) => {
    const lines = String(files.get(module.path)).split("\n");
    return [misspeltActions, unreadRules, strayEffects, grantsByResource, idleAllows, differingBuiltins]
      .flatMap((find) => find(module, own))
      .map(({ index, message }) => ({ line: module.lineAt(index), message }))
      .filter(({ line }) => !MEANT.test(lines[line - 1] ?? ""))
      .map(({ line, message }) => `${join(folder, module.path)}:${line}: ${message}`);
  });
}

async function aboutFolder(policy: Policy): Promise<string[]> {
  const { folder, files } = policy;
  const upgrade = `Run: regogate policy init ${folder} --upgrade`;
  const warnings = (await filesIn(join(folder, "regogate")))
    .filter((path) => /(?<!_test)\.rego\.orig\d*$/.test(path))
    .map(
      (path) =>
        `${join(folder, "regogate", path)} holds edits that no longer count. Make house rules of them, and delete it.`,
    );
  if (files.has(OVERLAY) && !takesOverlay(policy)) {
    warnings.push(`${join(folder, OVERLAY)} changes no role, as the built-in rules are too old to read it. ${upgrade}`);
  }
  const modules = modulesOf(files);
  const readsEffects = modules.some(({ code }) => code.includes(`data.${EFFECTS_PACKAGE}`));
  if (!readsEffects && modules.some(({ name }) => name === EFFECTS_PACKAGE)) {
    warnings.push(
      `The package ${EFFECTS_PACKAGE} does nothing, as the built-in rules are too old to read it. ${upgrade}`,
    );
  }
  if (await isOutdated(folder)) {
    warnings.push(`The built-in rules in ${folder} are those of another version of Regogate. ${upgrade}`);
  }
  return warnings;
}

function misspeltActions({ code }: RegoModule): RegoWarning[] {
  return [...code.matchAll(/"([\w-]+:[\w-]+)"/g)].flatMap(({ 1: name = "", index }) => {
    const meant = nearest(name, ACTION_NAMES);
    if (name === meant || leven(name.toLowerCase(), meant) > MAX_TYPO_DISTANCE) return [];
    return [{ index, message: `"${name}" is not a built-in action. Did you mean "${meant}"?` }];
  });
}

/** Such as `allow`, or a misspelt `deny`. A rule's head begins a line, and each use of it stands elsewhere. */
function unreadRules({ name: packageName, code }: RegoModule, modules: RegoModule[]): RegoWarning[] {
  const read = READ_RULES.get(packageName);
  if (!read) return [];
  const heads = code.matchAll(/^(?:default +)?(\w+)(?= +(?:contains|if)\b| *(?::=|=[^=]|[[(.]))/gm);
  return [...heads].flatMap(({ 1: rule = "", index }) => {
    // The input has a `grant` of its own.
    const use = new RegExp(`(?<!^(?:default +)?|\\bcontext\\.)\\b${rule}\\b`, "m");
    if (read.names.includes(rule) || rule === "else" || modules.some((module) => use.test(module.code))) return [];
    const hint = EFFECT_RULES.includes(rule) ? `It counts only in the package ${EFFECTS_PACKAGE}.` : read.hint;
    return [{ index, message: `nothing reads the rule ${rule}. ${hint}` }];
  });
}

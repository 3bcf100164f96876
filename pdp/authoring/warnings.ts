/** What is probably a mistake but may be meant, and so fails no command. Each is found in the text of the sources. */
import { join } from "node:path";
import leven from "leven";
import { ACTION_NAMES } from "../../shared/actions.js";
import { nearest } from "../../shared/spelling.js";
import { isOutdated } from "./init.js";
import { HOUSE_PACKAGE, modulesOf, type RegoModule } from "./modules.js";
import { readSources, withoutTests } from "./sources.js";

/** Further from every built-in action than this, a name is taken for one of the host's own. */
const MAX_TYPO_DISTANCE = 2;

export async function warningsAbout(folder: string): Promise<string[]> {
  const own = modulesOf(withoutTests(await readSources(folder))).filter(({ path }) => !path.startsWith("regogate/"));
  const located = own.flatMap((module) =>
    [...misspeltActions(module), ...unreadRules(module, own)].map(
      ({ index, message }) => `${join(folder, module.path)}:${module.lineAt(index)}: ${message}`,
    ),
  );
  if (!(await isOutdated(folder))) return located;
  const upgrade = `regogate policy init ${folder} --upgrade`;
  return [...located, `The built-in rules in ${folder} are those of another version of Regogate. Run: ${upgrade}`];
}

interface RegoWarning {
  index: number;
  message: string;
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
  if (packageName !== HOUSE_PACKAGE) return [];
  const heads = code.matchAll(/^(?:default +)?(\w+)(?= +(?:contains|if)\b| *(?::=|=[^=]|[[(]))/gm);
  return [...heads].flatMap(({ 1: rule = "", index }) => {
    const use = new RegExp(`(?<!^(?:default +)?)\\b${rule}\\b`, "m");
    if (rule === "deny" || rule === "else" || modules.some((module) => use.test(module.code))) return [];
    return [{ index, message: `nothing reads the rule ${rule}. House rules count only through the set deny.` }];
  });
}

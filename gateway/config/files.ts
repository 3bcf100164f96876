import { readFile, realpath } from "node:fs/promises";
import { dirname, isAbsolute, join } from "node:path";
import { decodeText, encodingOf } from "../../shared/text.js";
import { ConfigError, showName, type Diagnostic, type FileLine } from "./diagnostics.js";
import { isNull, type Mapping, type Tree } from "./tree.js";
import { parseYaml } from "./yaml.js";

const CAUSES: Record<string, string> = {
  EACCES: "permission is denied",
  EISDIR: "it is a folder",
  ENOENT: "there is no such file",
  ENOTDIR: "there is no such file",
};

/** A volume that failed to mount, or a template that came out blank, leaves such a file. */
const IS_EMPTY =
  "The file has no settings. So no house rules or custom roles are in force, no platform budget, no default limits " +
  "and no single sign-on, and only models that were added through the API are served.";
const ADDS_NOTHING = "This included file has no settings, so whatever it was meant to hold is not in force.";

/** Reads a file with all that it includes. As in LiteLLM, an included list is appended, and any other section replaces. */
export async function readTree(
  file: string,
  notices: Diagnostic[],
  above: string[] = [],
  from?: FileLine,
): Promise<Mapping> {
  const bytes = await readFile(file).catch((error: NodeJS.ErrnoException) => {
    const message = `Can't read ${file}: ${CAUSES[error.code ?? ""] ?? error.code}.`;
    throw new ConfigError(from ? [{ at: from, message }] : message);
  });
  // A pipe has no real path.
  const identity = await realpath(file).catch(() => file);
  if (from && above.includes(identity)) throw new ConfigError([{ at: from, message: `${file} includes itself.` }]);

  const tree = parseYaml(decodeText(bytes, encodingOf(bytes)), file);
  for (const { name, at } of takeIncludes(tree)) {
    const path = isAbsolute(name) ? name : join(dirname(file), name);
    const included = await readTree(path, notices, [...above, identity], at);
    for (const [section, value] of included.entries) addSection(tree, section, value, notices);
  }
  if ([...tree.entries.values()].every(isNull)) notices.push({ at: tree.at, message: from ? ADDS_NOTHING : IS_EMPTY });
  return tree;
}

function takeIncludes(tree: Mapping): { name: string; at: FileLine }[] {
  const include = tree.entries.get("include");
  tree.entries.delete("include");
  if (!include || isNull(include)) return [];
  return (include.kind === "list" ? include.items : [include]).map((item) => {
    if (item.kind === "scalar" && !isNull(item)) return { name: item.text, at: item.at };
    throw new ConfigError([{ at: item.at, message: "include must be a list of file names." }]);
  });
}

function addSection(tree: Mapping, section: string, value: Tree, notices: Diagnostic[]): void {
  const earlier = tree.entries.get(section);
  if (isNull(value)) return;
  if (earlier?.kind === "list" && value.kind === "list") {
    earlier.items.push(...value.items);
    return;
  }
  if (earlier && !isNull(earlier)) {
    const other = `${value.at.file}:${value.at.line}`;
    // Replacing our own section could drop the house rules without a word.
    if (section === "regogate") {
      throw new ConfigError([{ at: earlier.at, message: `regogate is also given at ${other}. Keep it in one file.` }]);
    }
    notices.push({
      at: earlier.at,
      message: `${showName(section)} is ignored: the one at ${other} replaces all of it.`,
    });
  }
  tree.entries.set(section, value);
}

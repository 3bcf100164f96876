/** Lays out an author's folder. */
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import {
  CAPABILITIES,
  checksums,
  filesWhere,
  isBuiltInPath,
  isTest,
  kindOf,
  readSources,
  SCHEMA,
  SHIPPED,
  writeSources,
  type PolicyFiles,
} from "./sources.js";

/** The built-in files as they were written. It tells an author's edits from the rules of an older version. */
export const RECORD = "builtin.sha256";
/** The built-in tests are left out, since a house rule may rightly refuse what they expect to be allowed. */
const FIXTURES = "regogate/fixtures/fixtures_test.rego";
const FIRST_EXAMPLE = "contractors";

const EFFECTS = `# Rules that do more than refuse go in this package. A deny in regogate.custom beats them all.
package regogate.effects

# Give the caller a role while a condition holds:
#
# grant contains {"role": "admin", "scope": "team", "id": "payments"} if input.principal.user.metadata.on_call == true

# Set top-level fields of an LLM call, or remove them with null:
#
# set_params["max_tokens"] := 4096 if input.context.params.max_tokens > 4096

# Try a rule without refusing anyone:
#
# warn contains {"code": "master_key", "message": "Use a key of your own."} if input.principal.type == "master"

# Grant one of your own actions on one of your own types of resource:
#
# allow if {
# 	input.action == "document:read"
# 	input.principal.user_id in input.resource.attributes.shared_with
# }
`;

/** Overwrites nothing. A `custom/` that is there already is kept as it is. */
export async function initPolicy(folder: string): Promise<void> {
  if ((await kindOf(folder)) === "file") throw new Error(`${folder} is a file, not a folder.`);
  if (await kindOf(join(folder, RECORD))) {
    throw new Error(`${folder} holds a policy already. To refresh its built-in rules, add --upgrade.`);
  }
  for (const name of ["regogate", SCHEMA, CAPABILITIES]) {
    if (await kindOf(join(folder, name))) throw new Error(`${join(folder, name)} is in the way. Nothing was written.`);
  }
  await writeBuiltIn(folder, await builtInFiles());
  if (!(await kindOf(join(folder, "custom")))) await writeSources(join(folder, "custom"), await firstRules());
}

/** Whether an upgrade would write other files than the last `init` did. */
export async function isOutdated(folder: string): Promise<boolean> {
  if (!(await kindOf(join(folder, RECORD)))) return false;
  const written = await readFile(join(folder, RECORD), "utf8");
  return written.replaceAll("\r\n", "\n") !== checksums(await builtInFiles());
}

export async function writeBuiltIn(folder: string, files: PolicyFiles): Promise<void> {
  await writeSources(folder, files);
  await writeFile(join(folder, RECORD), checksums(files));
}

export async function builtInFiles(): Promise<PolicyFiles> {
  const files = filesWhere(
    await readSources(SHIPPED),
    (path) => path === FIXTURES || (isBuiltInPath(path) && !isTest(path)),
  );
  for (const name of [SCHEMA, CAPABILITIES]) files.set(name, await readFile(join(SHIPPED, name)));
  return files;
}

async function firstRules(): Promise<PolicyFiles> {
  const files = await readSources(join(SHIPPED, "examples", FIRST_EXAMPLE));
  const adopt = (text: string): string => text.replaceAll(`examples.${FIRST_EXAMPLE}`, "regogate.custom");
  const example = [...files].map(([path, content]) => [path, Buffer.from(adopt(content.toString()))] as const);
  return new Map([...example, ["effects.rego", Buffer.from(EFFECTS)]]);
}

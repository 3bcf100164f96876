/** Brings a folder's built-in rules up to date, without giving back what its author took away. */
import { readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { builtInAction } from "../../../shared/actions.js";
import { messageOf } from "../../../shared/errors.js";
import { buildPolicy } from "../build.js";
import { builtInFiles, RECORD, writeBuiltIn } from "../init.js";
import { OVERLAY, ROLES } from "../overlay.js";
import {
  checksums,
  filesWhere,
  isBuiltInPath,
  isTest,
  kindOf,
  readSources,
  writeSources,
  type Policy,
} from "../sources.js";
import { diffTable } from "../table-diff.js";
import { carryRoles, versionOf, type CarriedRoles } from "./roles.js";

export interface Upgrade {
  /** The new names of the files in `regogate/` that the author had changed or added. */
  setAside: string[];
  /** What was written to the overlay. */
  carried: string[];
  warnings: string[];
}

/** Rejects, and writes nothing, where dropping the author's edits would change a role, unless `force` is given. */
export async function upgradePolicy(opa: string, folder: string, { force = false } = {}): Promise<Upgrade> {
  if (!(await kindOf(join(folder, RECORD)))) {
    throw new Error(`${folder} was not made by "regogate policy init": it has no ${RECORD}.`);
  }
  const [old, fresh] = [{ folder, files: await readSources(folder) }, await builtInFiles()];
  const unedited = new Set(`${await readFile(join(folder, RECORD), "utf8")}\n${checksums(fresh)}`.split(/\r?\n/));
  const replaced = filesWhere(old.files, isBuiltInPath);
  const edited = [...replaced]
    .filter((file) => !unedited.has(checksums(new Map([file])).trimEnd()))
    .map(([path]) => path);

  const upgraded = { folder, files: new Map([...filesWhere(old.files, (path) => !isBuiltInPath(path)), ...fresh]) };
  const { overlay, entries, lost } = rolesCarried(old, upgraded, edited.includes(ROLES));
  const written = new Map(overlay === undefined ? [] : [[OVERLAY, Buffer.from(overlay)]]);
  for (const [path, content] of written) upgraded.files.set(path, content);

  const hasEditedRules = edited.some((path) => path !== ROLES && !isTest(path));
  const { gains = [], warnings = [] } = hasEditedRules && !force ? await gainsOf(opa, old, upgraded) : {};
  if (!force && lost.length + gains.length > 0) {
    const cause = `Nothing was written: an upgrade would drop these effects of your edits in ${join(folder, "regogate")}.`;
    const advice = "Move them to house rules, the overlay or the config file. To upgrade without them, add --force.";
    throw new Error([cause, ...lost, ...gains, advice].join("\n"));
  }

  // The overlay comes first, so that an upgrade which is cut short widens nothing.
  await writeSources(folder, written);
  const setAside: string[] = [];
  for (const path of replaced.keys()) {
    if (edited.includes(path)) setAside.push(await moveAside(join(folder, path)));
    else await rm(join(folder, path));
  }
  await writeBuiltIn(folder, fresh);
  return { setAside, carried: entries, warnings };
}

function rolesCarried(old: Policy, upgraded: Policy, isEdited: boolean): CarriedRoles {
  try {
    return carryRoles(old, upgraded, isEdited);
  } catch (error) {
    return { overlay: undefined, entries: [], lost: [messageOf(error)] };
  }
}

/** An edit to Rego can't be carried over, but its effect shows in the table of roles. */
async function gainsOf(opa: string, old: Policy, upgraded: Policy): Promise<{ gains?: string[]; warnings?: string[] }> {
  try {
    const [before, after] = [(await buildPolicy(opa, old)).bundle, (await buildPolicy(opa, upgraded)).bundle];
    const wasKnown = (action: string): boolean => (builtInAction(action)?.since ?? 1) <= versionOf(old);
    return {
      gains: diffTable({ before, after }, {}, ({ action, change }) => change.verb === "gains" && wasKnown(action))
        .lines,
    };
  } catch (error) {
    const cause = messageOf(error).split("\n")[0];
    return { warnings: [`Your edits may have refused what is now allowed. The rules can't be compared: ${cause}`] };
  }
}

async function moveAside(file: string): Promise<string> {
  let name = `${file}.orig`;
  for (let count = 2; await kindOf(name); count++) name = `${file}.orig${count}`;
  await rename(file, name);
  return name;
}

import { readFile } from "node:fs/promises";
import { isEmpty, type JsonObject } from "../../shared/json.js";
import { validate } from "../../shared/validate.js";
import { loadBuiltInBundle, requireEntrypoints, type Bundle } from "../bundle/load.js";
import type { Comparison } from "./access-change.js";
import { buildPolicy, loadRules, type BuildOptions } from "./build.js";
import { diffDirectory } from "./directory/diff.js";
import { describeDirectory } from "./directory/report.js";
import type { Snapshot } from "./directory/trials.js";
import { readInputSchema } from "./input-schema.js";
import { diffLog } from "./log-diff.js";
import { contextAt } from "./sample-requests.js";
import { kindOf, readPolicy } from "./sources.js";
import { diffTable } from "./table-diff.js";
import { counted } from "./wording.js";

const BUILT_IN = "built-in";

export interface DiffOptions extends Comparison {
  /** A decision log to replay. */
  log?: string | undefined;
  directory?: Snapshot | undefined;
  /** Name every person and key, and not only the first few. */
  showsAll?: boolean | undefined;
  /** Hears how many of the directory's people and keys have been tried. */
  onProgress: (callers: number) => void;
}

export interface PolicyDiff {
  differs: boolean;
  report: string[];
}

interface Section {
  title: string;
  lines: string[];
  notes?: string[];
}

/** Each side is a bundle, a policy folder, or the word `built-in`. Only a folder needs OPA. */
export async function diffPolicies(
  opa: string,
  older: string,
  newer: string,
  options: DiffOptions,
): Promise<PolicyDiff> {
  const { log, directory, context, showsAll = false, onProgress } = options;
  if (context && !isEmpty(context)) await assertContext(context);
  const build = { notesReads: options.log !== undefined };
  const pair = { before: await bundleAt(opa, older, build), after: await bundleAt(opa, newer, build) };
  const recorded = log === undefined ? undefined : await diffLog(pair, log);
  const table = diffTable(pair, options);
  const sections: Section[] = [{ title: `Table of roles (${table.asked})`, lines: table.lines }];
  if (recorded) sections.push({ title: `Recorded decisions (${recorded.asked})`, ...recorded });
  if (directory) {
    const { changes, notes } = await diffDirectory(pair, directory, options, onProgress);
    const { users, keys, models } = directory;
    const size = [
      counted(users.length, "person", "people"),
      counted(keys.length, "key"),
      counted(models.size, "model"),
    ];
    sections.push({ title: `Directory (${size.join(", ")})`, lines: describeDirectory(changes, showsAll), notes });
  }
  return {
    differs: sections.some(({ lines }) => lines.length > 0),
    report: [
      `From revision ${pair.before.revision} to ${pair.after.revision}.`,
      ...sections.flatMap(({ title, lines, notes = [] }) => [
        "",
        `${title}:${lines.length === 0 ? " no difference." : ""}`,
        ...lines,
        ...notes,
      ]),
    ],
  };
}

async function assertContext(fields: JsonObject): Promise<void> {
  const { properties, definitions } = await readInputSchema();
  const schema = { ...properties?.context, definitions };
  validate(schema, contextAt(0, fields), ({ path, problem }) => new Error(`--context: ${path.join(".")} ${problem}`));
}

async function bundleAt(opa: string, location: string, build: BuildOptions): Promise<Bundle> {
  if (location === BUILT_IN) return loadBuiltInBundle(requireEntrypoints);
  const kind = await kindOf(location);
  if (kind === undefined) throw new Error(`${location} does not exist. Name a bundle, a policy folder or ${BUILT_IN}.`);
  if (kind === "folder") return (await buildPolicy(opa, await readPolicy(location), build)).bundle;
  return loadRules(await readFile(location), `The bundle ${location}`);
}

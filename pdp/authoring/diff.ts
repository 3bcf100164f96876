import { readFile } from "node:fs/promises";
import { loadBuiltInBundle, requireEntrypoints, type Bundle } from "../bundle/load.js";
import { buildPolicy, loadRules } from "./build.js";
import { diffLog } from "./log-diff.js";
import { kindOf } from "./sources.js";
import { diffTable } from "./table-diff.js";

const BUILT_IN = "built-in";

export interface PolicyDiff {
  differs: boolean;
  report: string[];
}

/** Each side is a bundle, a policy folder, or the word `built-in`. Only a folder needs OPA. */
export async function diffPolicies(opa: string, older: string, newer: string, log?: string): Promise<PolicyDiff> {
  const pair = { before: await bundleAt(opa, older), after: await bundleAt(opa, newer) };
  const recorded = log === undefined ? undefined : await diffLog(pair, log);
  const table = diffTable(pair);
  return {
    differs: table.lines.length > 0 || (recorded?.lines.length ?? 0) > 0,
    report: [
      `From revision ${pair.before.revision} to ${pair.after.revision}.`,
      ...section("Table of roles", table),
      ...(recorded ? [...section("Recorded decisions", recorded), ...recorded.notes] : []),
    ],
  };
}

function section(title: string, { asked, lines }: { asked: number; lines: string[] }): string[] {
  return ["", `${title} (${asked}):${lines.length === 0 ? " no difference." : ""}`, ...lines];
}

async function bundleAt(opa: string, location: string): Promise<Bundle> {
  if (location === BUILT_IN) return loadBuiltInBundle(requireEntrypoints);
  const kind = await kindOf(location);
  if (kind === undefined) throw new Error(`${location} does not exist. Name a bundle, a policy folder or ${BUILT_IN}.`);
  if (kind === "folder") return (await buildPolicy(opa, location)).bundle;
  return loadRules(await readFile(location), `The bundle ${location}`);
}

import { connectModels } from "../models/connections.js";
import { reviewModelSettings, type Finding as Remark, type ModelEntry, type Review } from "../models/settings.js";
import { defaultsProblems } from "./defaults.js";
import { showPath, type Finding, type Path } from "./findings.js";
import type { Reading } from "./fit.js";
import { isForCustomers } from "./headers.js";
import { judgeIgnored, settingName, type Ignored } from "./ignored.js";
import { signInProblems } from "./oidc.js";
import { policyProblems } from "./policy.js";
import { OwnSettings, type ConfigFile } from "./schema.js";
import { generalProblems, serverProblems, type Problem } from "./settings.js";
import { placeOf, type Mapping } from "./tree.js";

/**
 * Adds to the reading what schemas can't see: faults in meaning, and the verdict on each ignored setting. Gives the models
 * that can be served.
 */
export function review(file: ConfigFile, tree: Mapping, reading: Reading): ModelEntry[] {
  const { general_settings: general = {}, regogate: own = {} } = file;
  const models = reviewModels(file, reading);
  const locate = ({ path, message }: Problem): Finding => ({
    at: placeOf(tree, path),
    message: `${showPath(path)}: ${message.replace(/(?<![.?])$/, ".")}`,
  });
  const faults = [
    ...models.faults,
    ...under("general_settings", generalProblems(general)),
    ...under("litellm_settings", defaultsProblems(file.litellm_settings ?? {})),
    ...under("regogate", [...policyProblems(own), ...serverProblems(own)]),
    ...signInProblems(own, general),
  ];

  // In the sections on models, their own review knows which unknown keys are worth naming.
  const named = new Set(models.ignored.map(({ path }) => keyOf(path)));
  const ignored = reading.ignored.filter(({ path }) => !isAboutModels(path) || named.has(keyOf(path)));
  // Of the roles that a header can stand for, only the customer's is followed.
  if (general.user_header_mappings?.some((mapping) => !isForCustomers(mapping))) {
    const path = ["general_settings", "user_header_mappings", "internal_user"];
    ignored.push({ path, at: placeOf(tree, path), value: true, near: undefined });
  }
  const verdict = judgeIgnored(ignored, own.acknowledge_ignored ?? []);

  const unknown = new Set(ignored.map(({ path }) => keyOf(path)));
  const remarks = models.ignored.filter(({ path }) => !unknown.has(keyOf(path)));
  const distinct = new Map(remarks.toReversed().map((remark) => [settingName(remark.path) + remark.message, remark]));

  reading.problems.push(...faults.map(locate), ...verdict.problems, ...reading.ignored.flatMap(misplaced));
  reading.notices.push(...verdict.notices, ...[...distinct.values()].map(locate));
  return models.entries;
}

function reviewModels(file: ConfigFile, { environment }: Reading): Review & { entries: ModelEntry[] } {
  const { entries, positions, remarks } = connectModels(file, environment);
  const { faults, ignored } = reviewModelSettings({ ...file, model_list: entries });
  const inFile = ({ path: [section = "", index = 0, ...rest], message }: Remark): Remark => ({
    path: [section, section === "model_list" ? (positions[Number(index)] ?? 0) : index, ...rest],
    message,
  });
  return { entries, faults: faults.map(inFile), ignored: [...remarks, ...ignored.map(inFile)] };
}

/** A slip in a section's name or in an indent must not switch off a whole section, or a house rule, with a mere notice. */
function misplaced({ path, at, near }: Ignored): Finding[] {
  const name = String(path.at(-1));
  const finding = (message: string): Finding[] => [{ at, message: `${showPath(path)} ${message}` }];
  if (name === "regogate") return finding("is indented. It is a section of its own, and starts its line.");
  if (path.length > 1) return [];
  if (near) return finding(`is not a section. Did you mean ${near}?`);
  return Object.hasOwn(OwnSettings.properties, name) ? finding('belongs under "regogate:".') : [];
}

function isAboutModels(path: Path): boolean {
  return path[0] === "model_list" || path[0] === "router_settings";
}

function under(section: string, problems: Problem[]): Problem[] {
  return problems.map(({ path, message }) => ({ path: [section, ...path], message }));
}

function keyOf(path: Path): string {
  return JSON.stringify(path);
}

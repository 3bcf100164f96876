/** Compares two bundles over the inputs in a decision log, ours or OPA's: one JSON record on each line. */
import { open } from "node:fs/promises";
import { messageOf } from "../../shared/errors.js";
import { isObject, tryParseObject } from "../../shared/json.js";
import { jsonFault } from "../json.js";
import { DECISION } from "../results.js";
import { changeOf, describeChange, type BundlePair } from "./access-change.js";
import { lackingFacts } from "./lacking-facts.js";

export interface LogDiff {
  asked: number;
  lines: string[];
  /** What the reader should know about the records. */
  notes: string[];
}

export async function diffLog(pair: BundlePair, file: string): Promise<LogDiff> {
  const counts = new Map<string, number>();
  const tally = { lines: 0, asked: 0, erased: 0, skipped: 0, firstSkipped: 0 };
  // Rules without a note may read anything, but the log is likely to be the old ones' own.
  const lackedBy = lackingFacts(pair.after.reads, ...(pair.before.reads.except ? [] : [pair.before.reads]));
  const lacking = new Map<string, number>();
  for await (const line of linesOf(file)) {
    tally.lines++;
    if (line.trim() === "") continue;
    const record = decisionIn(line);
    if (!record) {
      tally.skipped++;
      tally.firstSkipped ||= tally.lines;
      continue;
    }
    tally.asked++;
    if (record.erased) tally.erased++;
    for (const path of lackedBy(record.input)) lacking.set(path, (lacking.get(path) ?? 0) + 1);
    const change = changeOf(pair, record.input);
    if (!change) continue;
    const text = describeChange(change, whoAsks(record.input), whatIsAsked(record.input));
    counts.set(text, (counts.get(text) ?? 0) + 1);
  }
  // Passing on the wrong file would tell CI that nothing changes.
  if (tally.asked === 0 && tally.skipped > 0) throw new Error(`${file} holds no record of ${DECISION}.`);

  const notes = [];
  if (tally.skipped > 0)
    notes.push(`Lines that hold no decision: ${tally.skipped}, the first at ${file}:${tally.firstSkipped}.`);
  if (tally.erased > 0) notes.push(`Records replayed without the fields that the log erased: ${tally.erased}.`);
  if (lacking.size > 0) {
    const facts = [...lacking].map(([path, records]) => `${path} (${records})`).join(", ");
    notes.push(
      `Records replayed without facts that the rules may read, so the real answers may differ: ${facts}.`,
      "A gateway gathers such facts only for rules that read them. Run the new rules as its shadow, and compare that log.",
    );
  }
  const commonestFirst = [...counts].sort(([, one], [, other]) => other - one);
  return {
    asked: tally.asked,
    lines: commonestFirst.map(([text, n]) => (n > 1 ? `${text}, ${n} times` : text)),
    notes,
  };
}

async function* linesOf(file: string): AsyncGenerator<string> {
  try {
    yield* (await open(file)).readLines();
  } catch (cause) {
    throw new Error(`The log ${file} can't be read: ${messageOf(cause)}.`, { cause });
  }
}

/** Nothing for another kind of record, or for a line that was cut short, as the last of a live log may be. */
function decisionIn(line: string): { input: Record<string, unknown>; erased: boolean } | undefined {
  // Trimming also drops a byte-order mark.
  const record = tryParseObject(line.trim());
  if (!record || !isObject(record.input) || jsonFault(record.input) !== undefined) return undefined;
  const path = record.path ?? DECISION;
  if (path !== DECISION && path !== `/${DECISION}`) return undefined;
  return { input: record.input, erased: Array.isArray(record.erased) && record.erased.length > 0 };
}

function whoAsks({ principal }: Record<string, unknown>): string {
  const { type, id, user_id } = isObject(principal) ? principal : {};
  if (type === "master") return "the master key";
  if (type !== "key") return `user ${printable(id)}`;
  const key = `key ${printable(id).slice(0, 8)}`;
  return typeof user_id === "string" ? `user ${printable(user_id)} (${key})` : key;
}

function whatIsAsked({ action, resource }: Record<string, unknown>): string {
  const { type, id } = isObject(resource) ? resource : {};
  const name = printable(id).slice(0, type === "key" ? 8 : undefined);
  return `${printable(action)} on ${printable(type)} ${name}`.trimEnd();
}

/** Callers chose these names, and they are about to reach a terminal. */
function printable(value: unknown): string {
  return typeof value === "string" ? value.replace(/[\p{Cc}\p{Cf}]/gu, "\uFFFD") : "?";
}

/** OPA reads and writes YAML 1.1 by way of JSON. No other library agrees with its one in every detail. */
import { parseDocument, stringify, type Tags } from "yaml";
import { printTerm, type Term } from "./term.js";

/** OPA leaves as text what looks like a date or a time. */
const withoutTimes = (tags: Tags): Tags =>
  tags.filter((tag) => typeof tag === "string" || !(tag.tag.endsWith(":timestamp") || tag.format === "TIME"));

export function unmarshal(text: Term): unknown {
  if (text.type !== "string") return undefined;
  const document = parseDocument(text.value, {
    version: "1.1",
    customTags: withoutTimes,
    uniqueKeys: false,
    logLevel: "silent",
  });
  try {
    return document.errors.length > 0 ? undefined : document.toJS();
  } catch {
    // An alias names no anchor, or expands too far.
    return undefined;
  }
}

export function isValid(text: Term): boolean {
  return unmarshal(text) !== undefined;
}

export function marshal(term: Term): string {
  return stringify(valueOf(term), { compat: "yaml-1.1", indentSeq: false });
}

function valueOf(term: Term): unknown {
  if ("items" in term) return term.items.map(valueOf);
  if (term.type !== "object") return term.type === "string" ? term.value : JSON.parse(printTerm(term));
  return new Map(
    term.entries.map(([key, value]) => [key.type === "string" ? key.value : printTerm(key), valueOf(value)]),
  );
}

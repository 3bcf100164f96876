/** Merges an author's facts into made-up requests, for rules that depend on metadata, claims or the time. */
import { isObject, type JsonObject } from "../../../shared/json.js";

/** Facts don't make these up: one about a user says nothing of a service key, which has none. */
const ROWS = ["user", "key", "team", "organization", "confinement"];

/** The principal or resource with the facts about it, or nothing if they are about another kind. */
export function withFacts<Part extends object & { type: string }>(part: Part, facts: unknown): Part | undefined {
  if (!isObject(facts)) return part;
  const rows = new Set(Object.entries(part).flatMap(([name, value]) => (value === undefined ? [] : name)));
  const fits = (facts.type ?? part.type) === part.type && ROWS.every((row) => !(row in facts) || rows.has(row));
  return fits ? merged(part, facts) : undefined;
}

function merged<Base extends object>(base: Base, facts: JsonObject): Base {
  const known = new Map<string, unknown>(Object.entries(base));
  const changed = Object.entries(facts).map(([name, value]): [string, unknown] => {
    const was = known.get(name);
    return [name, isObject(was) && isObject(value) ? merged(was, value) : value];
  });
  return { ...base, ...Object.fromEntries(changed) };
}

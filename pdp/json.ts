import { isObject, type JsonObject } from "../shared/json.js";

/** Far below the depth that overflows the stack of the WASM module's parser. */
const MAX_DEPTH = 128;

/**
 * Why the rules can't be given this value, if they can't. Each of these would be changed on its way into the engine,
 * or would make it throw: an infinite number becomes `null`, for one, and `null` is below every limit in Rego.
 */
export function jsonFault(value: unknown, depth = 0): string | undefined {
  switch (typeof value) {
    case "string":
      return value.isWellFormed() ? undefined : "holds a lone surrogate";
    case "number":
      return Number.isFinite(value) ? undefined : "holds a number that is not finite";
    case "boolean":
    case "undefined":
      return undefined;
    case "object":
      return value === null ? undefined : containerFault(value, depth);
    default:
      return `holds a ${typeof value}, which JSON can't express`;
  }
}

function containerFault(container: object, depth: number): string | undefined {
  if (depth === 1 && texts.has(container)) return undefined;
  if (depth >= MAX_DEPTH) return `is nested more than ${MAX_DEPTH} levels deep`;
  if (Array.isArray(container)) {
    for (const item of container) {
      const fault = jsonFault(item, depth + 1);
      if (fault) return fault;
    }
  } else if (isObject(container)) {
    for (const key in container) {
      const member = container[key];
      const fault = member !== undefined && (jsonFault(key) ?? jsonFault(member, depth + 1));
      if (fault) return fault;
    }
  }
  return undefined;
}

/** Whether its JSON has fewer characters, if escapes count as one and numbers as a few. It must have passed `jsonFault`. */
export function isSmallerThan(most: number, input: JsonObject): boolean {
  let size = 0;
  for (const name in input) size += name.length + (knownText(input[name])?.length ?? sizeOf(input[name]));
  return size < most;
}

function sizeOf(value: unknown): number {
  if (typeof value === "string") return 3 + value.length;
  let size = 4;
  if (typeof value !== "object") return size;
  if (Array.isArray(value)) for (const item of value) size += sizeOf(item);
  else if (isObject(value)) for (const name in value) size += name.length + sizeOf(value[name]);
  return size;
}

const texts = new WeakMap<object, string>();

/** For a member of many inputs that is plain data, and never changes. It is then checked and serialized only once. */
export function reusable<Member extends object>(member: Member): Member {
  if (jsonFault(member, 1) === undefined) texts.set(member, JSON.stringify(member));
  return member;
}

/** A reusable member with a field that it lacked, for which only that field is checked and serialized. */
export function withField<Member extends object>(member: Member, field: Partial<Member>): Member {
  const [whole, text, added] = [Object.assign({}, member, field), texts.get(member), JSON.stringify(field)];
  if (text === undefined || text === "{}" || added === "{}" || jsonFault(field, 1)) return reusable(whole);
  texts.set(whole, `${text.slice(0, -1)},${added.slice(1)}`);
  return whole;
}

export function isReusable(member: unknown): member is JsonObject {
  return knownText(member) !== undefined;
}

/** As `JSON.stringify`, for a value that has passed `jsonFault`. */
export function toJson(value: unknown): string {
  if (!isObject(value) || !isReusable(value.principal)) return JSON.stringify(value);
  let members = "";
  for (const name of Object.keys(value)) {
    const member = value[name];
    if (member !== undefined)
      members += `${members && ","}${JSON.stringify(name)}:${knownText(member) ?? JSON.stringify(member)}`;
  }
  return `{${members}}`;
}

/** The JSON of a reusable member. */
export function knownText(member: unknown): string | undefined {
  return isObject(member) ? texts.get(member) : undefined;
}

/** Compact, with every object's keys in order, so that equal values have equal text. */
export function canonicalJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(",")}]`;
  if (!isObject(value)) return value === undefined ? "null" : JSON.stringify(value);
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  const members = keys.sort().map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key])}`);
  return `{${members.join(",")}}`;
}

import { isObject } from "../../shared/json.js";
import { SECRET_TEXT } from "../../shared/secrets.js";

/** Matched against a field's name in snake case. `max_tokens` and `key_id` are no secrets. */
const SECRET_NAME =
  /(^|_)(secrets?|passwords?|passwd|token|credentials?|authorization|cookie|(api|access|private|master)_?key)(_key)?$/;
const PROMPT_NAMES = new Set(["messages", "prompt", "input", "instructions", "system", "contents", "prediction"]);

export interface Redacted {
  value: unknown;
  /** JSON Pointers to what was left out. */
  erased: string[];
}

/**
 * A copy without secrets and prompts. We put neither into an input, but metadata and a sidecar's callers can. An item
 * of an array becomes `null`, so that the others keep their places.
 */
export function redact(original: unknown, root: string): Redacted {
  const erased: string[] = [];

  function copy(value: unknown, pointer: string, name: string): unknown {
    if (isPrivate(value, name)) {
      erased.push(pointer);
      return undefined;
    }
    if (Array.isArray(value)) return value.map((item, index) => copy(item, `${pointer}/${index}`, "") ?? null);
    if (!isObject(value)) return value;
    const members = Object.entries(value).flatMap(([key, member]) => {
      if (SECRET_TEXT.test(key)) return [];
      const kept = copy(member, `${pointer}/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`, key);
      return kept === undefined ? [] : [[key, kept] as const];
    });
    return Object.fromEntries(members);
  }

  return { value: copy(original, root, ""), erased };
}

function isPrivate(value: unknown, name: string): boolean {
  if (typeof value === "string" && SECRET_TEXT.test(value)) return true;
  if (value === null || (typeof value !== "string" && typeof value !== "object")) return false;
  const snakeCase = name.replace(/(?<=[a-z])(?=[A-Z])|-/g, "_").toLowerCase();
  return PROMPT_NAMES.has(snakeCase) || SECRET_NAME.test(snakeCase);
}

/** The only file that imports re2js. JavaScript's own expressions have another syntax than Go's, and may take for ever. */
import { RE2JS, RE2JSException } from "re2js";
import type { Term } from "./term.js";

/** Unlike the library's own `split`, Go's makes no empty part for an empty match at either end or after a match. */
export function split(pattern: Term, text: Term): string[] | undefined {
  if (pattern.type !== "string" || text.type !== "string") return undefined;
  const matcher = compile(pattern.value)?.matcher(text.value);
  if (!matcher) return undefined;
  if (text.value === "") return pattern.value === "" ? [] : [""];
  const parts: string[] = [];
  let [from, lastStart] = [0, 0];
  while (matcher.find()) {
    const [start, end] = [matcher.start(), matcher.end()];
    if (end === from) continue;
    parts.push(text.value.slice(from, start));
    [from, lastStart] = [end, start];
  }
  return lastStart === text.value.length ? parts : [...parts, text.value.slice(from)];
}

function compile(pattern: string): RE2JS | undefined {
  try {
    return RE2JS.compile(pattern);
  } catch (error) {
    if (error instanceof RE2JSException) return undefined;
    throw error;
  }
}

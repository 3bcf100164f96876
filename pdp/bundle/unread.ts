/** Metadata may be most of an input, and parsing it most of a decision's time. Rules that don't read it get none. */
import { isObject } from "../../shared/json.js";
import { isReusable, reusable } from "../json.js";
import type { InputReads } from "./reads.js";

const ROWS = ["user", "key", "team", "organization"];
const METADATA = [
  ...ROWS.flatMap((row) => [`principal.${row}.metadata`, `resource.${row}.metadata`]),
  "resource.metadata",
].map((path) => ({ path, steps: path.split(".") }));

/** The function never changes its argument, so the decision log still has the whole input. */
export function withoutUnread(reads: InputReads): (input: unknown) => unknown {
  const unread = METADATA.filter(({ path }) => !reads.includes(path)).map(({ steps }) => steps);
  const [ofPrincipal, ofResource] = ["principal", "resource"].map((root) => unread.filter(([first]) => first === root));
  const emptyAll = (member: unknown, paths: string[][] = []): unknown => {
    for (const steps of paths) member = emptied(member, steps, 1);
    return member;
  };
  const principals = new WeakMap<object, unknown>();

  return (input) => {
    // Only an input that was built here has a reusable principal. Anyone else's goes to the rules as it is.
    if (!isObject(input) || !isReusable(input.principal)) return input;
    let principal = principals.get(input.principal);
    if (principal === undefined) {
      const less = emptyAll(input.principal, ofPrincipal);
      principal = less !== input.principal && isObject(less) ? reusable(less) : less;
      principals.set(input.principal, principal);
    }
    const resource = emptyAll(input.resource, ofResource);
    return principal === input.principal && resource === input.resource ? input : { ...input, principal, resource };
  };
}

/** The same value, unless the object at the end of the path has anything in it. */
function emptied(value: unknown, steps: string[], depth: number): unknown {
  if (!isObject(value)) return value;
  const step = steps[depth];
  if (step === undefined) {
    for (const _ in value) return {};
    return value;
  }
  const inner = emptied(value[step], steps, depth + 1);
  return inner === value[step] ? value : { ...value, [step]: inner };
}

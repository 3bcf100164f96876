/** What rules can learn of their input, one step at a time. Inputs that give the same outcome at each step look alike to them. */
import { isObject, type JsonObject } from "../../../shared/json.js";
import { isReusable } from "../../json.js";

/**
 * `of` and `other` count the values that were reached so far: the input is 0, and each `get` adds one. A comparison
 * without `other` is with `constant`.
 */
export interface Probe {
  /**
   * - `get` looks up the field named `constant`, and learns its kind.
   * - `equal` learns whether two strings are the same, and `compare` the order of two whole numbers.
   * - `whole` learns all of a value.
   */
  kind: "get" | "equal" | "compare" | "whole";
  of: number;
  other: number | undefined;
  constant: string | number | undefined;
}

/** `undefined` where a probe can't speak for the rules. The input is then evaluated. */
export type Outcome = string | number | boolean | undefined;

/** So that a few large requests can't push out everyone's answers. V8 also hashes a longer string by its length alone. */
const LONGEST_WHOLE = 16_000;

/** The JSON of a reusable member's parts, which never change. */
type Texts = Map<unknown, string>;

const textsOfMembers = new WeakMap<object, Texts>();

/** Takes probes through one input after another. */
export class Probing {
  /** Only the first `count` belong to this input. The lists are kept, since growing them would be much of the work. */
  readonly values: unknown[] = [];
  count = 0;
  /** For each value that lies in a reusable member. */
  readonly #texts: (Texts | undefined)[] = [undefined];

  begin(input: unknown): this {
    this.values[0] = input;
    this.count = 1;
    return this;
  }

  outcomeOf({ kind, of, other, constant = "" }: Probe): Outcome {
    const value = this.values[of];
    if (kind === "get") return isObject(value) ? this.#get(value, constant, of) : undefined;
    if (kind === "whole") {
      const whole = wholeOf(value, this.#texts[of]);
      return typeof whole === "string" && whole.length > LONGEST_WHOLE ? undefined : whole;
    }
    const second = other === undefined ? constant : this.values[other];
    if (kind === "equal") return value === second;
    return isWhole(value) && isWhole(second) ? Math.sign(value - second) : undefined;
  }

  #get(object: JsonObject, name: string | number, of: number): Outcome {
    const [found, texts] = [object[name], this.#texts[of]];
    // A host's object may have fields that JSON leaves out. A reusable member is plain data.
    const isInJson =
      found !== undefined &&
      (texts ? Object.hasOwn(object, name) : Object.prototype.propertyIsEnumerable.call(object, name));
    const value = isInJson ? found : undefined;
    this.values[this.count] = value;
    this.#texts[this.count++] = of === 0 ? textsOf(value) : texts;
    return texts && isObject(value) ? "object" : kindOf(value);
  }
}

function textsOf(member: unknown): Texts | undefined {
  if (!isObject(member)) return undefined;
  let texts = textsOfMembers.get(member);
  if (!texts && isReusable(member)) textsOfMembers.set(member, (texts = new Map<unknown, string>()));
  return texts;
}

function wholeOf(value: unknown, texts: Texts | undefined): Outcome {
  if (typeof value === "string" || typeof value === "number") return value;
  let text = texts?.get(value);
  if (text === undefined) texts?.set(value, (text = JSON.stringify(value)));
  return text ?? JSON.stringify(value);
}

/** Nothing for an object that JSON may turn into something else, such as a `Date`. */
export function kindOf(value: unknown): Outcome {
  if (typeof value === "boolean") return value;
  if (typeof value !== "object") return typeof value;
  if (value === null) return "null";
  if ("toJSON" in value) return undefined;
  if (Array.isArray(value)) return "array";
  return Object.getPrototypeOf(value) === Object.prototype ? "object" : undefined;
}

export function isWhole(value: unknown): value is number {
  return Number.isSafeInteger(value);
}

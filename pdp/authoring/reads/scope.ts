import type { Local } from "./plan.js";

/** What is known of a local's value. */
export interface Value {
  /** The parts of the input that it may be, each as its names with a dot after each. The input itself is "". */
  paths: readonly string[];
  /** Set if it is certainly one of these strings. */
  texts?: string[] | undefined;
  /** Set if it is a collection that is spelt out: its keys and its values, in order. */
  literal?: { isArray: boolean; keys: Value[]; values: Value[] };
}

/** No part of the input, or only parts that are read whole already. */
export const OTHER: Value = { paths: [] };

export function either(...values: Value[]): Value {
  return { paths: [...new Set(values.flatMap(({ paths }) => paths))] };
}

/** Any one of a literal's members. */
export function anyOf(members: Value[] | undefined): Value {
  return members?.every(({ texts }) => texts)
    ? { paths: [], texts: members.flatMap(({ texts = [] }) => texts) }
    : OTHER;
}

/**
 * The locals of one block. Rego has no variable that carries a value from one turn of a loop to the next, so one pass
 * through a block finds all that its locals may be.
 */
export class Scope {
  readonly #locals = new Map<Local, Value>();

  constructor(private readonly outer?: Scope) {}

  get(local: Local): Value {
    return this.#locals.get(local) ?? this.outer?.get(local) ?? OTHER;
  }

  /** A block may end at any statement, so those around it can't tell which value they will find. */
  set(local: Local, value: Value): void {
    this.#locals.set(local, value);
    this.outer?.set(local, either(this.outer.get(local), value));
  }

  /** A scope within this one, in which a local stands for something else. */
  replacing(local: Local, value: Value): Scope {
    const inner = new Scope(this);
    inner.#locals.set(local, value);
    return inner;
  }

  /** A member that an inner block adds, as in a comprehension, may come any number of times. */
  add(collection: Local, key: Value, value: Value): void {
    const known = this.#locals.get(collection)?.literal;
    const literal = known && { ...known, keys: [...known.keys, key], values: [...known.values, value] };
    this.set(collection, literal ? { paths: [], literal } : OTHER);
  }
}

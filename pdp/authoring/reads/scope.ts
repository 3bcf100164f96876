import type { Local } from "./plan.js";

/** What is known of a local's value. */
export interface Value {
  /** The parts of the input that it may be, each as its names with a dot after each. The input itself is "". */
  paths: readonly string[];
  /** Set if it is certainly this string. */
  text?: string | undefined;
  /** Set if it is certainly an array, with the `text` of each item. */
  items?: (string | undefined)[];
}

/** No part of the input, or only parts that are read whole already. */
export const OTHER: Value = { paths: [] };

export function either(...values: Value[]): Value {
  return { paths: [...new Set(values.flatMap(({ paths }) => paths))] };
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

  /** An item that an inner block appends, as in a comprehension, may come any number of times. */
  append(array: Local, item: Value): void {
    const items = this.#locals.get(array)?.items;
    this.set(array, items ? { paths: [], items: [...items, item.text] } : OTHER);
  }
}

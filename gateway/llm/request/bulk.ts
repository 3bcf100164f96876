import { fieldsOf, listOf, textOf, type Fields } from "../fields.js";

/** All that is read, once a call is checked, of the fields that may be large. */
export interface BulkFacts {
  /** How many texts `prompt` lists. A list of numbers is one prompt, given as tokens. */
  prompts: number;
  /** Of `input`, if it is text. */
  characters: number;
  /** Of the items in `input`. */
  itemIds: Set<unknown>;
  /** A value for `stream_options` that also asks for the usage. */
  optionsWithUsage: unknown;
}

/** Works each fact out when it is asked for, as most calls need none. */
export class ParsedBulk implements BulkFacts {
  #itemIds: Set<unknown> | undefined;

  constructor(private readonly fields: Fields) {}

  get prompts(): number {
    return listOf(this.fields.prompt).filter((item) => typeof item !== "number").length;
  }

  get characters(): number {
    return (textOf(this.fields.input) ?? "").replace(/[\ud800-\udbff](?=[\udc00-\udfff])/g, "").length;
  }

  get itemIds(): Set<unknown> {
    return (this.#itemIds ??= new Set(listOf(this.fields.input).map((item) => fieldsOf(item).id)));
  }

  get optionsWithUsage(): unknown {
    return { ...fieldsOf(this.fields.stream_options), include_usage: true };
  }
}

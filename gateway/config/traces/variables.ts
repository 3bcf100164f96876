import { unescape } from "node:querystring";
import type { Environment } from "../../models/deployment.js";

export interface Variable {
  name: string;
  value: string;
}

/** Node's timers take no more. */
const LARGEST = 2 ** 31 - 1;

/**
 * The `OTEL_` variables. They may have been set for another program, so a fault in one is a notice and never stops the
 * start. Any of them may hold a key, so no notice quotes a value.
 */
export class OtelVariables {
  readonly #read = new Set<string>();

  constructor(
    private readonly environment: Environment,
    readonly notices: string[],
  ) {}

  /** The first of these that is set. An empty variable counts as unset. */
  first(...names: string[]): Variable | undefined {
    for (const name of names) this.#read.add(name);
    return names.map((name) => ({ name, value: this.environment[name]?.trim() ?? "" })).find(({ value }) => value);
  }

  choice<T extends string>(choices: readonly T[], ...names: string[]): T | undefined {
    return this.parsed(names, `one of ${choices.join(", ")}`, (text) =>
      choices.find((choice) => choice === text.toLowerCase()),
    );
  }

  count(...names: string[]): number | undefined {
    return this.parsed(names, `a whole number from 1 to ${LARGEST}`, (text) =>
      /^0*[1-9]\d*$/.test(text) && Number(text) <= LARGEST ? Number(text) : undefined,
    );
  }

  /** A list of `name=value`, with commas between. One bad pair spoils the whole list. */
  pairs(name: string, isValid = (_name: string, _value: string): boolean => true): [string, string][] {
    const parse = (text: string): [string, string][] | undefined => {
      const pairs = itemsOf(text).map((item): [string, string] => {
        const [, key = "", value = ""] = /^([^=]+)=(.*)$/s.exec(item) ?? [];
        return [unescape(key.trim()), unescape(value.trim())];
      });
      return pairs.every(([key, value]) => key !== "" && isValid(key, value)) ? pairs : undefined;
    };
    return this.parsed([name], "a list such as name=value,other=value", parse) ?? [];
  }

  list(name: string): string[] | undefined {
    const variable = this.first(name);
    return variable && itemsOf(variable.value.toLowerCase());
  }

  parsed<T>(names: string[], expected: string, parse: (text: string) => T | undefined): T | undefined {
    const variable = this.first(...names);
    const value = variable && parse(variable.value);
    if (variable && value === undefined) this.notices.push(`${variable.name} is ignored: it must be ${expected}.`);
    return value;
  }

  /** For a fault that leaves no way to send spans. */
  off(why: string): undefined {
    this.notices.push(`Traces are off: ${why}.`);
    return undefined;
  }

  /** Those that are set, and that nothing has asked for. */
  unread(): string[] {
    return Object.keys(this.environment)
      .filter((name) => /^OTEL_\w+$/.test(name) && !this.#read.has(name) && this.environment[name]?.trim())
      .sort();
  }
}

function itemsOf(list: string): string[] {
  return list
    .split(",")
    .map((item) => item.trim())
    .filter((item) => item !== "");
}

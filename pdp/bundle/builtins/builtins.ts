/** The builtins that a module leaves to its host. Those of opa-wasm answer otherwise than OPA, and can't be replaced. */
import { sprintf } from "./sprintf.js";
import type { Term } from "./term.js";

/** Gives a JSON value, or nothing where OPA's result is undefined, as for an argument of the wrong type. */
export type Builtin = (...args: Term[]) => unknown;

/** Each is loaded, with its library, only for rules that call it. */
export const BUILTINS = new Map<string, () => Builtin | Promise<Builtin>>([
  ["sprintf", () => formatted],
  ["regex.split", async () => (await import("./regex.js")).split],
  ["yaml.is_valid", async () => (await import("./yaml.js")).isValid],
  ["yaml.marshal", async () => (await import("./yaml.js")).marshal],
  ["yaml.unmarshal", async () => (await import("./yaml.js")).unmarshal],
]);

function formatted(format: Term, values: Term): string | undefined {
  return format.type === "string" && values.type === "array" ? sprintf(format.value, values.items) : undefined;
}

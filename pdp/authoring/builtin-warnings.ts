/** Finds the calls that may answer otherwise in WASM than under `opa test`, which runs OPA's own evaluator. */
import { tryParseJson } from "../../shared/json.js";
import { unsupportedDirective } from "../bundle/builtins/sprintf.js";
import type { RegoModule, RegoWarning } from "./modules.js";

const OTHER_YAML = "uses another YAML library in WASM than OPA does. Put YAML in a data file instead.";
const LENIENT_JSON = "accepts some invalid JSON in WASM, such as [1,].";

const ALWAYS = new Map(
  Object.entries({
    "glob.match": "lets no wildcard match a line break in WASM. Use data.regogate.models.matches or regex.match.",
    "json.is_valid": LENIENT_JSON,
    "json.unmarshal": LENIENT_JSON,
    "json.marshal": "orders keys and escapes characters otherwise in WASM than OPA does.",
    "yaml.is_valid": OTHER_YAML,
    "yaml.marshal": OTHER_YAML,
    "yaml.unmarshal": OTHER_YAML,
  }),
);

/** A call, with its first argument if that is a literal. */
const CALL = /(?<![\w.])([\w.]+)\(\s*("(?:[^"\\\n]|\\.)*"|`[^`]*`)?/g;

export function differingBuiltins({ code }: RegoModule): RegoWarning[] {
  return [...code.matchAll(CALL)].flatMap(({ 1: name = "", 2: literal = "", index }) => {
    const text = literal.startsWith('"') ? String(tryParseJson(literal)) : literal.slice(1, -1);
    const difference = ALWAYS.get(name) ?? differenceFor(name, text);
    return difference === undefined ? [] : [{ index, message: `${name} ${difference}` }];
  });
}

function differenceFor(name: string, firstArgument: string): string | undefined {
  if (name === "sprintf") {
    const directive = unsupportedDirective(firstArgument);
    return directive && `lacks ${directive} in WASM, so a request that reaches it is refused as policy_error.`;
  }
  const isNamedGroup = name.startsWith("regex.") && name !== "regex.split" && firstArgument.includes("(?<");
  return isNamedGroup ? "takes (?<name> for invalid in WASM. Write (?P<name> instead." : undefined;
}

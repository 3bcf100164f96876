/** A misspelt option would leave a rule unenforced, so the options of the library are checked like its arguments. */
import { isObject, isStrings } from "../../shared/json.js";
import { nearest } from "../../shared/spelling.js";
import { isHttpUrl } from "../../shared/url.js";
import { SIGNATURE_ALGORITHMS } from "../options.js";
import { invalid, readObject } from "./arguments.js";
import type { DirectoryOptions, PdpOptions } from "./embedded.js";

type Rule = [expected: string, test: (value: unknown) => boolean];

const isText = (value: unknown): boolean => typeof value === "string" && value !== "";
const hasMethods =
  (...names: string[]) =>
  (value: unknown): boolean =>
    isObject(value) && names.every((name) => typeof value[name] === "function");

const TEXT: Rule = ["a string that is not empty", isText];
const LOCATION: Rule = ["a path or a URL, as a string", isText];
const MILLISECONDS: Rule = [
  "a number of milliseconds above 0",
  (value) => typeof value === "number" && value > 0 && value < 2 ** 31,
];

const EMBEDDED: Record<string, Rule> = {
  directory: [
    "what `await openDirectory(url)` of regogate/db gives",
    hasMethods("organization", "team", "user", "key", "ids", "masterKeyHash", "version"),
  ],
  models: ["an object with the methods names and describe", hasMethods("names", "describe")],
  masterKey: TEXT,
  bundle: LOCATION,
  shadow: LOCATION,
  bundleToken: TEXT,
  signature: [
    `{ key, algorithm?, scope? }, with an algorithm among ${SIGNATURE_ALGORITHMS.join(", ")}`,
    (value) =>
      isObject(value) &&
      Object.keys(value).every((name) => ["key", "algorithm", "scope"].includes(name)) &&
      isText(value.key) &&
      [undefined, ...SIGNATURE_ALGORITHMS].some((name) => name === value.algorithm) &&
      (value.scope === undefined || isText(value.scope)),
  ],
  pollMs: MILLISECONDS,
  roles: ["an object of arrays of actions", (value) => isObject(value) && Object.values(value).every(isStrings)],
  actions: ["an array of strings", isStrings],
  userLimitsBindTeamKeys: ["true or false", (value) => typeof value === "boolean"],
  decisionLog: ["a path or a function", (value) => isText(value) || typeof value === "function"],
  log: ["an object with the methods debug, info, warn and error", hasMethods("debug", "info", "warn", "error")],
};

const REMOTE: Record<string, Rule> = {
  url: ["an http(s) URL", (value) => typeof value === "string" && isHttpUrl(value)],
  token: ["a string of printable ASCII", (value) => typeof value === "string" && /^[ -~]*$/.test(value)],
  timeoutMs: MILLISECONDS,
};

export function checkEmbeddedOptions(options: PdpOptions): asserts options is DirectoryOptions {
  check(options, EMBEDDED, "directory");
  const { bundle, shadow, signature, log } = options;
  if (signature && bundle === undefined && shadow === undefined) throw invalid("signature", "needs a bundle to check");
  if (shadow !== undefined && !log) throw invalid("shadow", "needs a log, which is where its disagreements go");
}

export function checkRemoteOptions(options: unknown): void {
  check(options, REMOTE, "url");
}

function check(value: unknown, rules: Record<string, Rule>, required: string): void {
  const options = readObject(value, "The argument");
  const names = Object.keys(rules);
  const stray = Object.keys(options).find((name) => !names.includes(name));
  if (stray !== undefined) throw invalid(stray, `is not an option; the nearest is ${nearest(stray, names)}`);
  for (const [name, [expected, test]] of Object.entries(rules)) {
    if ((name === required || options[name] !== undefined) && !test(options[name])) {
      throw invalid(name, `must be ${expected}`);
    }
  }
}

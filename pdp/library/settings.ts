/** A misspelt option would leave a rule unenforced, so the options of the library are validated like its arguments. */
import { RegogateError } from "../../shared/errors.js";
import { policyHeaderFault } from "../../shared/headers.js";
import { arrayOf, closed, objectWith, textThatIs, type JsonSchema } from "../../shared/json-schema.js";
import { isObject, isStrings } from "../../shared/json.js";
import { isHttpUrl } from "../../shared/url.js";
import { validate } from "../../shared/validate.js";
import {
  decisionLogFault,
  isPrintable,
  SIGNATURE_ALGORITHMS,
  type PolicyOptions,
  type RemoteOptions,
} from "../options.js";
import { invalidArgument } from "./arguments.js";
import type { DirectoryOptions } from "./embedded.js";

export function withMethods(names: string[], expected = `an object with the methods ${names.join(", ")}`): JsonSchema {
  const test = (value: unknown): boolean => isObject(value) && names.every((name) => typeof value[name] === "function");
  return { predicate: { expected, test } };
}

const UNKNOWN = "is not an option.";
const Text = { type: "string", minLength: 1 };
const HttpUrl = textThatIs("an http(s) URL", isHttpUrl);
const BearerToken = textThatIs("a string of printable ASCII", isPrintable);
const Milliseconds = { type: "number", exclusiveMinimum: 0, maximum: 2 ** 31 - 1 };
const Directory = withMethods(
  ["organization", "team", "user", "key", "ids", "masterKeyHash", "version"],
  "what `await openDirectory(url)` of regogate/db gives",
);
const isRole = (value: unknown): boolean =>
  Array.isArray(value)
    ? isStrings(value)
    : isObject(value) &&
      Object.entries(value).every(
        ([name, list]) => ["actions", "own"].includes(name) && (list === undefined || isStrings(list)),
      );
const isRoles = (value: unknown): boolean => isObject(value) && Object.values(value).every(isRole);
const Texts = arrayOf({ type: "string" });
const isPathOrFunction = (value: unknown): boolean => ["string", "function"].includes(typeof value) && value !== "";
const DecisionLog = {
  if: { predicate: { expected: "a path or a function", test: isPathOrFunction } },
  else: closed(objectWith({}, { file: Text, url: HttpUrl, token: BearerToken }), UNKNOWN),
};

const Embedded = objectWith<DirectoryOptions>(
  { directory: Directory },
  {
    models: withMethods(["names", "describe"]),
    mcpServers: arrayOf(
      closed(
        objectWith(
          { id: Text, name: Text },
          { accessGroups: Texts, allowAllKeys: { type: "boolean" }, allowedTools: Texts, disallowedTools: Texts },
        ),
        UNKNOWN,
      ),
    ),
    masterKey: Text,
    bundle: Text,
    shadow: Text,
    bundleToken: Text,
    signature: closed(objectWith({ key: Text }, { algorithm: { enum: SIGNATURE_ALGORITHMS }, scope: Text }), UNKNOWN),
    pollMs: Milliseconds,
    maxDecisionMs: Milliseconds,
    reuseAnswers: { type: "boolean" },
    roles: {
      predicate: { expected: "an object with a list of actions, or { actions, own }, for each role", test: isRoles },
    },
    actions: Texts,
    resourceTypes: Texts,
    headers: arrayOf(textThatIs("the name of a header that holds no credential", (name) => !policyHeaderFault(name))),
    userLimitsBindTeamKeys: { type: "boolean" },
    decisionLog: DecisionLog,
    log: withMethods(["debug", "info", "warn", "error"]),
  },
);

const Remote = objectWith<RemoteOptions & Pick<PolicyOptions, "resourceTypes">>(
  { url: HttpUrl },
  { token: BearerToken, timeoutMs: Milliseconds, resourceTypes: Texts },
);

const EmbeddedOptions = closed(Embedded, UNKNOWN);
export const ClientOptions = closed(Remote, UNKNOWN);

export function validateEmbeddedOptions(given: unknown): DirectoryOptions {
  const options = validateOptions(EmbeddedOptions, given);
  const { bundle, shadow, signature, decisionLog, log } = options;
  if (signature && !bundle && !shadow) throw invalidArgument("signature", "needs a bundle to check.");
  if (shadow && !log) throw invalidArgument("shadow", "needs a log, which is where its disagreements go.");
  const fault = typeof decisionLog === "object" && decisionLogFault(decisionLog);
  if (fault) throw invalidArgument("decisionLog", fault);
  return options;
}

/** `param` is the option itself, however deep in it the fault lies. */
export function validateOptions<T>(schema: JsonSchema<T>, given: unknown): T {
  return validate(schema, given, ({ path: [option = "The argument", ...inner], problem }) => {
    const message = `${[option, ...inner].join(".")} ${problem}`;
    return new RegogateError("invalid_request_error", message, { param: String(option) });
  });
}

import { resolve } from "node:path";
import { Type, type Static, type TNumber, type TOptional } from "@sinclair/typebox";
import { typeProblems } from "../../pdp/host-types.js";
import { decisionLogFault, isPrintable, SIGNATURE_ALGORITHMS, type AuthorityOptions } from "../../pdp/options.js";
import { roleProblems } from "../../pdp/roles.js";
import { policyHeaderFault } from "../../shared/headers.js";
import { textThatIs, type InvalidSetting } from "../../shared/json-schema.js";
import { choice } from "../../shared/schema.js";
import { isHttpUrl } from "../../shared/url.js";
import { OptionalText, Text } from "./scalars.js";

const seconds = (maximum: number): TOptional<TNumber> => Type.Optional(Type.Number({ minimum: 0.01, maximum }));

const Signature = Type.Object({
  key: Text,
  algorithm: Type.Optional(choice(SIGNATURE_ALGORITHMS)),
  scope: OptionalText,
});

const DecisionLog = Type.Object({
  file: OptionalText,
  url: Type.Optional(Type.String(textThatIs("an http(s) URL", isHttpUrl))),
  token: Type.Optional(Type.String(textThatIs("one line of printable ASCII", isPrintable))),
});

const Names = Type.Array(Type.String());
const CustomRole = Type.Union([Names, Type.Object({ actions: Type.Optional(Names), own: Type.Optional(Names) })]);

/** The settings under `regogate:` that concern the rules. */
export const PolicySettings = Type.Object({
  policy: Type.Optional(
    Type.Object({
      bundle: OptionalText,
      shadow: OptionalText,
      token: OptionalText,
      signature: Type.Optional(Signature),
      headers: Type.Optional(Type.Array(Text)),
      poll_seconds: seconds(86_400),
      max_decision_ms: Type.Optional(Type.Integer({ minimum: 1, maximum: 60_000 })),
      reuse_answers: Type.Optional(Type.Boolean()),
    }),
  ),
  pdp: Type.Optional(Type.Object({ url: Text, timeout_seconds: seconds(60) })),
  roles: Type.Optional(Type.Record(Type.String(), CustomRole)),
  actions: Type.Optional(Names),
  resource_types: Type.Optional(Names),
  decision_log: Type.Optional(DecisionLog),
  user_limits_bind_team_keys: Type.Optional(Type.Boolean()),
});

export type PolicySettings = Static<typeof PolicySettings>;

/** Paths in the settings are relative to the config file. `token` is the one that a remote PDP demands. */
export function authorityOptions(
  settings: PolicySettings,
  configDirectory: string,
  token: string | undefined,
): AuthorityOptions {
  const { policy = {}, pdp, decision_log: decisionLog } = settings;
  const locate = (location: string | undefined): string | undefined =>
    location === undefined || isHttpUrl(location) ? location : resolve(configDirectory, location);
  return {
    bundle: locate(policy.bundle),
    shadow: locate(policy.shadow),
    bundleToken: policy.token,
    signature: policy.signature,
    pollMs: milliseconds(policy.poll_seconds),
    maxDecisionMs: policy.max_decision_ms,
    reuseAnswers: policy.reuse_answers,
    remote: pdp && { url: pdp.url, token, timeoutMs: milliseconds(pdp.timeout_seconds) },
    headers: policy.headers,
    roles: settings.roles,
    actions: settings.actions,
    resourceTypes: settings.resource_types,
    userLimitsBindTeamKeys: settings.user_limits_bind_team_keys,
    decisionLog: decisionLog && {
      ...decisionLog,
      file: decisionLog.file && resolve(configDirectory, decisionLog.file),
    },
  };
}

/** Faults that the schema can't see. Each path begins below `regogate:`. */
export function policyProblems(settings: PolicySettings, keyHeaders: string[]): InvalidSetting[] {
  const { policy = {}, pdp, roles, actions, resource_types, decision_log } = settings;
  const problems = [...roleProblems({ roles, actions }), ...typeProblems(resource_types, "resource_types")];
  if (pdp && !isHttpUrl(pdp.url)) problems.push({ path: ["pdp", "url"], message: "It must be an http(s) URL." });
  for (const name of ["bundle", "shadow"] as const) {
    const location = policy[name];
    if (location?.includes("://") && !isHttpUrl(location)) {
      problems.push({ path: ["policy", name], message: "It must be a path or an http(s) URL." });
    }
  }
  for (const [index, name] of (policy.headers ?? []).entries()) {
    const problem = policyHeaderFault(name, keyHeaders);
    if (problem) problems.push({ path: ["policy", "headers", index], message: `It ${problem}.` });
  }
  if (policy.signature && policy.bundle === undefined && policy.shadow === undefined) {
    problems.push({ path: ["policy", "signature"], message: "There is no bundle to check: set policy.bundle." });
  }
  const fault = decision_log && decisionLogFault(decision_log);
  if (fault) problems.push({ path: ["decision_log"], message: `It ${fault}` });
  return problems;
}

function milliseconds(seconds: number | undefined): number | undefined {
  return seconds === undefined ? undefined : Math.round(seconds * 1000);
}

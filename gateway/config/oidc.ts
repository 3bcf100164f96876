import { Type, type Static } from "@sinclair/typebox";
import type { InvalidSetting } from "../../shared/json-schema.js";
import type { Scope } from "../../shared/policy-input.js";
import { addressProblems, AddressSettings, basePathOf } from "./addresses.js";
import { ownHeaders, type HeaderSettings, type OwnHeaders } from "./headers.js";
import { OptionalText, Text } from "./scalars.js";
import { OneOrMore, tokenProblems, tokenRules, TokenSettings, type TokenRules } from "./tokens.js";
import { workloadProblems, workloadRules, WorkloadSettings, type WorkloadRules } from "./workloads.js";

const Texts = Type.Optional(Type.Array(Text));

const ClaimMapping = Type.Object({
  claim: Text,
  value: Text,
  separator: OptionalText,
  role: OptionalText,
  team_id: OptionalText,
  organization_id: OptionalText,
});

export type ClaimMapping = Static<typeof ClaimMapping>;

/** The settings under `regogate:` that concern signing in. */
export const SignInSettings = Type.Object({
  ...AddressSettings.properties,
  session_hours: Type.Optional(Type.Number({ exclusiveMinimum: 0, maximum: 8760 })),
  oidc: Type.Optional(
    Type.Object({
      ...TokenSettings,
      user_claim: Type.Optional(OneOrMore),
      email_claim: Type.Optional(OneOrMore),
      trust_email: Type.Optional(Type.Boolean()),
      email_domains: Texts,
      create_users: Type.Optional(Type.Boolean()),
      default_role: OptionalText,
      mappings: Type.Optional(Type.Array(ClaimMapping)),
      team_claims: Texts,
      default_team: OptionalText,
      client_id: OptionalText,
      client_secret: OptionalText,
      scopes: Texts,
    }),
  ),
  workloads: Type.Optional(Type.Array(WorkloadSettings)),
});

/** What we use of LiteLLM's settings for JWTs, in `general_settings`. */
export const LitellmJwtSettings = Type.Object({
  enable_jwt_auth: Type.Optional(Type.Boolean()),
  litellm_jwtauth: Type.Optional(
    Type.Object({
      user_id_jwt_field: OptionalText,
      user_email_jwt_field: OptionalText,
      user_allowed_email_domain: OptionalText,
      user_id_upsert: Type.Optional(Type.Boolean()),
      admin_jwt_scope: OptionalText,
      roles_jwt_field: OptionalText,
      jwt_litellm_role_map: Type.Optional(Type.Array(Type.Object({ jwt_role: Text, litellm_role: Text }))),
      team_id_jwt_field: OptionalText,
      team_ids_jwt_field: OptionalText,
      team_id_default: OptionalText,
    }),
  ),
});

type Own = Static<typeof SignInSettings>;
type Litellm = Static<typeof LitellmJwtSettings>;

export interface Oidc extends TokenRules {
  /** Of each list, the first claim that a token has counts. */
  userClaims: string[];
  emailClaims: string[];
  /** An email counts as verified where the token does not say whether it is. */
  trustEmail: boolean;
  emailDomains: string[];
  createUsers: boolean;
  defaultRole: string | undefined;
  mappings: ClaimMapping[];
  teamClaims: string[];
  defaultTeam: string | undefined;
  /** With it, the console offers single sign-on. */
  client: { id: string; secret: string | undefined; scopes: string[] } | undefined;
}

export interface SignInConfig {
  publicUrl: string | undefined;
  /** Empty, or the prefix of every path, such as `/llm`. */
  basePath: string;
  sessionMs: number;
  oidc: Oidc | undefined;
  workloads: WorkloadRules[];
  headers: OwnHeaders;
}

export function signInConfig(own: Own, litellm: Litellm & HeaderSettings): SignInConfig {
  const { public_url, session_hours = 12, oidc, workloads = [] } = own;
  return {
    publicUrl: public_url,
    basePath: basePathOf(own),
    sessionMs: Math.ceil(session_hours * 3_600_000),
    oidc: oidc && merge(oidc, litellm),
    workloads: workloads.map(workloadRules),
    headers: ownHeaders(litellm),
  };
}

/** Where both name a setting, ours wins. */
function merge(own: NonNullable<Own["oidc"]>, litellm: Litellm): Oidc {
  const theirs = litellm.litellm_jwtauth ?? {};
  const given = (...values: (string | undefined)[]): string[] => values.filter((value) => value !== undefined);
  const scopes = [...new Set(["openid", ...(own.scopes ?? ["email", "profile"])])];
  return {
    ...tokenRules(own),
    userClaims: [own.user_claim ?? theirs.user_id_jwt_field ?? "sub"].flat(),
    emailClaims: [own.email_claim ?? theirs.user_email_jwt_field ?? "email"].flat(),
    trustEmail: own.trust_email ?? false,
    emailDomains: (own.email_domains ?? given(theirs.user_allowed_email_domain)).map((domain) =>
      domain.toLowerCase().replace(/^@/, ""),
    ),
    createUsers: own.create_users ?? theirs.user_id_upsert ?? false,
    defaultRole: own.default_role,
    mappings: own.mappings ?? litellmMappings(litellm),
    teamClaims: own.team_claims ?? given(theirs.team_id_jwt_field, theirs.team_ids_jwt_field),
    defaultTeam: own.default_team ?? theirs.team_id_default,
    client: own.client_id === undefined ? undefined : { id: own.client_id, secret: own.client_secret, scopes },
  };
}

/** What LiteLLM's `admin_jwt_scope` means, and its value when it is not set. */
const LITELLM_ADMIN: ClaimMapping = { claim: "scope", value: "litellm_proxy_admin", role: "proxy_admin" };

function litellmMappings({ enable_jwt_auth: enabled, litellm_jwtauth: theirs = {} }: Litellm): ClaimMapping[] {
  const { admin_jwt_scope = enabled ? LITELLM_ADMIN.value : undefined, roles_jwt_field: claim = "" } = theirs;
  return [
    ...(admin_jwt_scope === undefined ? [] : [{ ...LITELLM_ADMIN, value: admin_jwt_scope }]),
    ...(theirs.jwt_litellm_role_map ?? []).map(({ jwt_role, litellm_role }) => ({
      claim,
      value: jwt_role,
      role: litellm_role,
    })),
  ];
}

/** Faults that the schema can't see. Each path begins at the top of the file. */
export function signInProblems(own: Own, litellm: Litellm): InvalidSetting[] {
  const { oidc, workloads = [] } = own;
  const problems = [...addressProblems(own), ...workloads.flatMap(workloadProblems)];
  const refuseIf = (isWrong: unknown, path: InvalidSetting["path"], message: string): void => {
    if (isWrong) problems.push({ path, message });
  };

  const { enable_jwt_auth: enabled, litellm_jwtauth: theirs = {} } = litellm;
  const flag = ["general_settings", "enable_jwt_auth"];
  refuseIf(enabled && !oidc, flag, "JWTs need regogate.oidc, with an issuer and an audience.");
  refuseIf(enabled === false && oidc, flag, "It is off, but regogate.oidc turns JWTs on. Remove one of them.");
  if (!oidc) return problems;
  const lacksClaim = theirs.jwt_litellm_role_map?.length && !theirs.roles_jwt_field;
  refuseIf(lacksClaim, ["general_settings", "litellm_jwtauth", "jwt_litellm_role_map"], "It needs roles_jwt_field.");

  const at = (...path: InvalidSetting["path"]): InvalidSetting["path"] => ["regogate", "oidc", ...path];
  problems.push(...tokenProblems(oidc, at()));
  for (const name of ["user_claim", "email_claim"] as const)
    refuseIf(oidc[name]?.length === 0, at(name), "It is empty.");
  for (const name of ["client_secret", "scopes"] as const) {
    refuseIf(oidc[name] && !oidc.client_id, at(name), "It needs client_id.");
  }
  for (const [index, { role, team_id, organization_id }] of (oidc.mappings ?? []).entries()) {
    refuseIf(
      !(role ?? team_id ?? organization_id),
      at("mappings", index),
      "It needs role, team_id or organization_id.",
    );
    refuseIf(team_id && organization_id, at("mappings", index), "It takes team_id or organization_id, not both.");
  }
  return problems;
}

export function scopeOf({ team_id, organization_id }: ClaimMapping): Scope {
  return team_id !== undefined ? "team" : organization_id !== undefined ? "organization" : "platform";
}

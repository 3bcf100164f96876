/** What verified claims say of a person, under the settings. Nothing here reads or writes the directory. */
import type { Grant } from "../../../db/sign-in/claims.js";
import { jsonFault } from "../../../pdp/json.js";
import { unauthenticated } from "../../../shared/errors.js";
import { isObject, tryParseObject } from "../../../shared/json.js";
import { isEmail, normalEmail, normalUserId } from "../../../shared/names.js";
import { scopeOf, type Oidc } from "../../config/oidc.js";
import type { Claims } from "./tokens.js";

export interface ClaimedPerson {
  subject: string;
  /** Only one that the provider has verified. */
  email: string | undefined;
  name: string | undefined;
  /** In seconds. */
  issued_at: number | undefined;
  grants: Grant[];
  /** Those that the rules see, each by the name under which the settings list it. */
  claims: Claims;
}

/** Room for the 200 groups that Entra ID puts in a token, twice over. */
const MAX_POLICY_BYTES = 16 * 1024;

export function subjectIn(claims: Claims, { userClaim }: Oidc): string | undefined {
  const named = nameIn(claimAt(claims, userClaim));
  return named === undefined ? undefined : normalUserId(named);
}

export function personOf(claims: Claims, settings: Oidc): ClaimedPerson {
  const { userClaim, emailClaim, emailDomains } = settings;
  const subject = subjectIn(claims, settings);
  if (subject === undefined) throw unauthenticated("invalid_token", `The token has no usable \`${userClaim}\` claim.`);

  const { email, verified } = emailOf(claims, emailClaim);
  const standard = emailOf(claims, "email");
  const restsOnEmail = [
    { claim: emailClaim, email, verified },
    { claim: "email", ...standard },
  ].some((one) => (one.claim === userClaim ? one.verified !== true : one.email === subject && one.verified === false));
  if (restsOnEmail || (emailDomains.length > 0 && verified !== true)) {
    throw unauthenticated("unverified_email", "The identity provider has not verified this email address.");
  }
  if (emailDomains.length > 0 && !emailDomains.includes(email?.split("@")[1] ?? "")) {
    throw unauthenticated("email_not_allowed", "Addresses of this domain may not sign in.");
  }
  return {
    subject,
    email: verified === true ? email : undefined,
    name: nameIn(claims.name),
    issued_at: typeof claims.iat === "number" ? Math.floor(claims.iat) : undefined,
    grants: grantsOf(claims, settings),
    claims: policyClaimsOf(claims, settings),
  };
}

/** A claim is never cut short or dropped, since a rule may refuse someone for the very value that was lost. */
function policyClaimsOf(claims: Claims, { policyClaims }: Oidc): Claims {
  if (policyClaims.length === 0) return {};
  const listed = Object.fromEntries(policyClaims.map((claim) => [claim, wholeClaim(claims, claim)]));
  const refuse = (fault: string): never => {
    throw unauthenticated("invalid_token", `The part of the token that regogate.oidc.policy_claims names ${fault}.`);
  };
  // They lie up to four levels deep in the policy's input.
  const fault = jsonFault(listed, 4);
  const text = fault ? refuse(fault) : JSON.stringify(listed);
  if (Buffer.byteLength(text) > MAX_POLICY_BYTES) refuse(`is larger than ${MAX_POLICY_BYTES / 1024} kB`);
  // In the form in which they come back from the database, so that the two compare equal.
  return tryParseObject(text) ?? {};
}

function emailOf(claims: Claims, claim: string): { email: string | undefined; verified: boolean | undefined } {
  const read = (name: string): string | undefined => {
    const text = nameIn(claimAt(claims, name));
    return text !== undefined && isEmail(text) ? normalEmail(text) : undefined;
  };
  const email = read(claim);
  // `email_verified` speaks of `email`, and of no other address that the token holds.
  const isStandard = claims.email === undefined || read("email") === email;
  const flag = claimAt(claims, `${claim}_verified`) ?? (isStandard ? claims.email_verified : undefined);
  return { email, verified: flag === undefined || email === undefined ? undefined : flag === true || flag === "true" };
}

/** For each place, the first mapping that matches counts. */
function grantsOf(claims: Claims, { mappings, teamClaims }: Oidc): Grant[] {
  const all: Grant[] = [
    ...mappings
      .filter(({ claim, value }) => valuesOf(claims, claim).some((held) => matches(value, held)))
      .map((one) => ({ scope: scopeOf(one), id: one.team_id ?? one.organization_id ?? "", role: one.role ?? null })),
    ...teamClaims.flatMap((claim) => valuesOf(claims, claim)).map((id): Grant => ({ scope: "team", id, role: null })),
  ];
  const first = new Map<string, Grant>();
  for (const grant of all) if (!first.has(placeOf(grant))) first.set(placeOf(grant), grant);
  return [...first.values()];
}

export function placeOf({ scope, id }: Grant): string {
  return `${scope} ${id}`;
}

function wholeClaim(claims: Claims, claim: string): unknown {
  const value = claimAt(claims, claim);
  // Entra ID sends a pointer in place of a long list. Read as an empty list, it would end memberships and their keys.
  const isLeftOut = claimAt(claims._claim_names, claim) !== undefined || (claim === "groups" && claims.hasgroups);
  if (value === undefined && isLeftOut) {
    throw unauthenticated("claim_left_out", `The identity provider left \`${claim}\` out of the token as too long.`);
  }
  return value;
}

function valuesOf(claims: Claims, claim: string): string[] {
  const value = wholeClaim(claims, claim);
  const values = typeof value === "string" && ["scope", "scp"].includes(claim) ? value.split(" ") : [value].flat();
  return values.flatMap((one) => nameIn(one) ?? []);
}

/** A name may hold dots, as Auth0's do, or be a path through objects, as Keycloak's are. */
function claimAt(value: unknown, path: string): unknown {
  if (!isObject(value)) return undefined;
  if (Object.hasOwn(value, path)) return value[path];
  const [step] = Object.keys(value).filter((name) => path.startsWith(`${name}.`));
  return step === undefined ? undefined : claimAt(value[step], path.slice(step.length + 1));
}

/** Only what the admin API would take as a name, and both databases keep as it is. */
function nameIn(value: unknown): string | undefined {
  const text = typeof value === "string" ? value : Number.isSafeInteger(value) ? String(value) : "";
  return text.trim() !== "" && text.length <= 256 && text.isWellFormed() && !/\p{Cc}/u.test(text) ? text : undefined;
}

/** `*` stands for any text. */
function matches(pattern: string, text: string): boolean {
  const [start = "", ...rest] = pattern.split("*");
  const end = rest.pop();
  if (end === undefined) return text === pattern;
  let position = start.length;
  for (const part of rest) {
    const found = text.indexOf(part, position);
    if (found < 0) return false;
    position = found + part.length;
  }
  return text.startsWith(start) && text.endsWith(end) && position <= text.length - end.length;
}

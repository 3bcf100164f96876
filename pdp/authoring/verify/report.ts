/** Words a verification for someone who reads no Rego. */
import { SCOPES } from "../../../shared/actions.js";
import { isObject } from "../../../shared/json.js";
import { escapeControls } from "../../../shared/text.js";
import { counted, listed } from "../wording.js";
import type { CounterExample } from "./tally.js";
import type { Verification } from "./verify.js";

/** An author's message may name a part of the request, and so come in many forms. */
const VIOLATIONS_SHOWN = 10;

export function describeVerification({ tally, people, actions, facts }: Verification, maxRoles: number): string[] {
  const examples = [...tally.counterExamples];
  const [ours, theirs] = [
    examples.filter(([, { invariant }]) => invariant),
    examples.filter(([, { invariant }]) => !invariant),
  ];
  const unshown = theirs.length - VIOLATIONS_SHOWN;
  const limit = maxRoles < SCOPES.length ? `, with at most ${counted(maxRoles, "role")} other than the default` : "";
  return [
    ...(examples.length === 0 ? ["No invariant is broken.", ""] : []),
    ...[...ours, ...theirs.slice(0, VIOLATIONS_SHOWN)].flatMap(([statement, example]) => describe(statement, example)),
    ...(unshown > 0 ? [`Also broken: ${counted(unshown, "more invariant")} of yours.`, ""] : []),
    ...[...tally.excused].map(([excuse, count]) => `Exception for ${counted(count, "request")} to ${excuse}`),
    `Tried ${counted(tally.tried, "request")} in a made-up company, and ${tally.allowed.toLocaleString("en-US")} were allowed.`,
    `They cover ${counted(people, "combination")} of roles${limit}, each kind of credential and ${counted(actions, "action")}.`,
    facts.length === 0
      ? "No request had metadata, changed fields or another time than a Wednesday noon. To try those, add facts."
      : `Each was tried without facts, and with each of these that fits it: ${listed(facts.map((name) => `"${name}"`))}.`,
  ].map(escapeControls);
}

export function warningsOf({ neverAllowed, neverGranted, tally }: Verification): string[] {
  const what = tally.allowed === 0 ? "any action" : listed(neverAllowed, 5);
  const refused = `Nobody was allowed ${what}, so nothing is shown about who else would be. Add facts that satisfy your house rules.`;
  const ungranted =
    "No grant held in any request, so nothing is shown about grants. Add facts that meet their conditions.";
  return [...(neverAllowed.length > 0 ? [refused] : []), ...(neverGranted ? [ungranted] : [])];
}

function describe(statement: string, example: CounterExample): string[] {
  const { invariant, who, using, target, given, request, decision, grants, count } = example;
  const reasons = decision.reasons.map(({ code, message }) => `${code}: ${message}`).join(" ");
  return [
    `Broken: ${statement}${invariant ? ` (${invariant})` : ""}`,
    `  Who:      ${who}`,
    `  Using:    ${using}`,
    ...(given.length > 0 ? [`  Given:    ${listed(given)}`] : []),
    ...(grants.length > 0 ? [`  Granted:  ${listed(grants.map(describeGrant))}`] : []),
    `  Asks for: ${request.action} on ${target}`,
    `  Answer:   ${decision.allow ? "allowed" : `refused (${reasons})`}`,
    count === 1
      ? "  No other request breaks it."
      : `  This is the simplest of ${counted(count, "request")} that break it.`,
    "",
  ];
}

function describeGrant(grant: unknown): string {
  if (!isObject(grant)) return JSON.stringify(grant);
  const { role, scope, id } = grant;
  return `${String(role)} ${scope === "platform" ? "on the platform" : `in ${String(scope)} ${String(id)}`}`;
}

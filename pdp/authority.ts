import { randomUUID } from "node:crypto";
import type { Authority, Question } from "../shared/authority.js";
import type { Caller } from "../shared/caller.js";
import type { Decision } from "../shared/decision.js";
import { RegogateError } from "../shared/errors.js";
import { SILENT } from "../shared/log.js";
import type { Entrypoints, PolicyInput } from "../shared/policy-input.js";
import { PLATFORM } from "../shared/target.js";
import { requireEntrypoints } from "./bundle/load.js";
import type { Engine, Outcome } from "./engine/engine.js";
import { jsonFault } from "./engine/json.js";
import { openEngine } from "./engine/open.js";
import { policyInputs, type Settings } from "./input.js";
import type { AuthorityOptions, PolicyOptions } from "./options.js";
import { DECISION, isResult, type Entrypoint } from "./results.js";
import { roleProblems } from "./roles.js";

export type { AuthorityOptions };

const MASTER: Caller = { principal: { type: "master" } };
const CONTROL_CHARACTER = /\p{Cc}/u;

export async function openAuthority(options: AuthorityOptions = {}): Promise<Authority> {
  return authorityOn(await openRules(options), options);
}

/** An engine whose bundles are Regogate's: they have all of its entrypoints. */
export async function openRules(options: AuthorityOptions): Promise<Engine> {
  const problems = roleProblems(options).map(({ path, message }) => `${path.join(".")}: ${message}`);
  if (problems.length > 0) throw new Error(problems.join("\n"));
  return openEngine(options, DECISION, requireEntrypoints);
}

/** Closing the authority closes the engine. */
export function authorityOn(engine: Engine, options: PolicyOptions): Authority {
  const { roles = {}, userLimitsBindTeamKeys = true, log = SILENT } = options;
  const settings: Settings = {
    roles: structuredClone(roles),
    settings: { user_limits_bind_team_keys: userLimitsBindTeamKeys },
  };

  function reportFailure(entrypoint: Entrypoint, { id, revision, result, error }: Outcome): void {
    const cause = error ?? (result === undefined ? "the result is undefined" : "the result has the wrong shape");
    log.error({ entrypoint, decision_id: id, revision, cause }, "The rules failed.");
  }

  function decisionOf(outcome: Outcome): Decision {
    const { id, revision, result } = outcome;
    if (!isResult(DECISION, result)) {
      reportFailure(DECISION, outcome);
      return refusal("policy_error", "The rules could not be evaluated, so the request is refused.", revision, id);
    }
    if (!result.allow && result.reasons.length === 0) return refusal("denied", "The rules refuse this.", revision, id);
    return { allow: result.allow, reasons: result.reasons, revision, id };
  }

  async function decideAll(caller: Caller, questions: Question[]): Promise<Decision[]> {
    const inputs = policyInputs(caller, questions, settings);
    const faults = inputs.map(inputFault);
    const sound = inputs.filter((_, index) => faults[index] === undefined);
    const outcomes = await engine.evaluate(DECISION, sound, questions[0]?.context?.request_id);
    if (sound.length === inputs.length) return outcomes.map(decisionOf);

    const revision = outcomes[0]?.revision ?? (await engine.status()).revision ?? "unknown";
    return faults.map((fault) => {
      const outcome = fault === undefined ? outcomes.shift() : undefined;
      return outcome ? decisionOf(outcome) : refusal("invalid_input", faultMessage(fault), revision, randomUUID());
    });
  }

  async function ask<Name extends Entrypoint>(
    entrypoint: Name,
    caller: Caller,
    question: Question,
  ): Promise<Entrypoints[Name]> {
    const inputs = policyInputs(caller, [question], settings);
    const [fault] = inputs.map(inputFault);
    if (fault !== undefined) throw new RegogateError("invalid_request_error", faultMessage(fault));
    const [outcome] = await engine.evaluate(entrypoint, inputs, question.context?.request_id);
    const result = outcome?.result;
    if (isResult(entrypoint, result)) return result;
    if (outcome) reportFailure(entrypoint, outcome);
    throw new RegogateError("unavailable", "The rules could not be evaluated.");
  }

  return {
    async decide(caller, question) {
      const [decision] = await decideAll(caller, [question]);
      if (!decision) throw new RegogateError("unavailable", "The rules could not be evaluated.");
      return decision;
    },
    decideAll,
    scopes: (caller, action) => ask("regogate/scopes", caller, { action, target: PLATFORM }),
    draftKey: (caller, target, context) => ask("regogate/key_draft", caller, { action: "key:create", target, context }),
    updateActions: (caller, target, context) =>
      ask("regogate/update_actions", caller, { action: `${target.type}:update`, target, context }),
    roleTable: () => ask("regogate/role_table", MASTER, { action: "user:read", target: PLATFORM }),
    status: () => engine.status(),
    close: () => engine.close(),
  };
}

/** In WASM a glob's `*` stops at a line break, unlike in Go, so a name that holds one could slip past a deny rule. */
function inputFault(input: PolicyInput): string | undefined {
  const { action, principal, resource } = input;
  const hasControl =
    CONTROL_CHARACTER.test(action) ||
    (principal.user_id !== null && CONTROL_CHARACTER.test(principal.user_id)) ||
    (resource.exists && CONTROL_CHARACTER.test(resource.id));
  return hasControl ? "holds a name with a control character" : jsonFault(input);
}

function faultMessage(fault = "is malformed"): string {
  return `The request can't be put to the rules: it ${fault}.`;
}

function refusal(code: string, message: string, revision: string, id: string): Decision {
  return { allow: false, reasons: [{ code, message }], revision, id };
}

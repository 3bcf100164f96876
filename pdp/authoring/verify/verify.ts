/** Tries every combination of roles, credential, action and target against the invariants. */
import { closed, objectWith } from "../../../shared/json-schema.js";
import { validate, type SchemaViolation } from "../../../shared/validate.js";
import type { PolicyOptions } from "../../options.js";
import { deploymentInput } from "../../roles.js";
import { readInputSchema } from "../input-schema.js";
import { INVARIANTS_PACKAGE } from "../modules.js";
import { actionsHeld, actionsOf, roleTableOf } from "../sample-requests.js";
import type { Policy } from "../sources.js";
import { casesOf } from "./cases.js";
import { commonTargets, credentialsOf, peopleOf } from "./company.js";
import { loadInvariants } from "./invariants.js";
import { Tally } from "./tally.js";

export interface VerifyOptions {
  /** The deployment's custom roles, actions and settings. */
  options: PolicyOptions;
  /** The most roles other than the default ones that a person holds at once. */
  maxRoles: number;
  onProgress: (share: number) => void;
}

export interface Verification {
  tally: Tally;
  /** How many combinations of roles, and how many actions. */
  people: number;
  actions: number;
  facts: string[];
  /** Held by some role and yet always refused, so that nothing is shown about them. */
  neverAllowed: string[];
  /** The folder has grants, and the condition of none held. */
  neverGranted: boolean;
}

const Part = { type: "object" };
const Facts = closed(
  objectWith({}, { action: { type: "string" }, principal: Part, resource: Part, context: Part }),
  "is none of action, principal, resource and context.",
);

/** The loops go from the plainest request to the most special, so the first counter-example is a smallest one. */
export async function verifyPolicy(
  opa: string,
  policy: Policy,
  { options, maxRoles, onProgress }: VerifyOptions,
): Promise<Verification> {
  const schema = await readInputSchema();
  const invariants = await loadInvariants(opa, policy, schema);
  const deployment = deploymentInput(options);
  const table = roleTableOf(invariants.bundle, deployment);
  const [people, actions] = [peopleOf(table, maxRoles), actionsOf([table], options)];
  const { grantsIn } = invariants;
  const credentials = credentialsOf(people);
  const hostTypes = options.resourceTypes ?? [];
  const combinations = { actions, targets: commonTargets(table, hostTypes), hostTypes, deployment, grantsIn };
  const names = Object.keys(invariants.facts).sort();

  for (const [name, facts] of Object.entries(invariants.facts)) {
    const fault = ({ path, problem }: SchemaViolation): Error =>
      new Error(`${INVARIANTS_PACKAGE}: facts[${JSON.stringify(name)}]: ${path.join(".")} ${problem}`);
    validate(Facts, facts, fault);
    const [first] = credentials.flatMap((credential) => casesOf(combinations, credential, facts, []).cases[0] ?? []);
    if (!first) throw fault({ path: ["It"], problem: "fits no request. Check its action, types and rows." });
    validate(schema, first.request, fault);
  }

  const tally = new Tally(invariants);
  for (const [round, name] of [undefined, ...names].entries()) {
    const [facts = {}, given] = name === undefined ? [{}, []] : [invariants.facts[name], [name]];
    for (const [index, credential] of credentials.entries()) {
      onProgress((round + index / credentials.length) / (names.length + 1));
      const { cases, isGranted, whenRevoked } = casesOf(combinations, credential, facts, given);
      if (isGranted) tally.hasSeenGrant = true;
      for (const sample of cases) {
        if (tally.allows(sample)) for (const revoked of whenRevoked(sample)) tally.allows(revoked);
      }
    }
  }

  const neverAllowed = actionsHeld([table]).filter((action) => !tally.allowedActions.has(action));
  const neverGranted = grantsIn !== undefined && !tally.hasSeenGrant;
  return { tally, people: people.length, actions: actions.length, facts: names, neverAllowed, neverGranted };
}

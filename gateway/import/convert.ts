import type { Source } from "../../db/import/source.js";
import type { RoleTable } from "../../shared/policy-input.js";
import { Draft } from "./draft.js";
import { convertBudgets, convertCustomers, convertOrganizations, convertTeams, convertUsers } from "./holders.js";
import { convertKeys, usableKeys } from "./keys.js";
import { addMissingOwners, convertOrganizationMembers, convertTeamMembers } from "./members.js";
import { convertModels, type ModelKeys } from "./models.js";

/** What LiteLLM stores in its database and Regogate takes from elsewhere, with what to do about each. */
const ELSEWHERE = [
  [
    "guardrails",
    "guardrail",
    "guardrail_name",
    "Guardrails are not run. Any that was on by default now screens nothing.",
  ],
  ["policies", "policy", "policy_name", "Its guardrails are not run for the teams, keys and models that it names."],
  ["settings", "setting", "param_name", "Settings come from the config file alone. Copy there what you need of it."],
] as const;

export function convert(source: Source, roles: RoleTable, masterHash: string | undefined, modelKeys: ModelKeys): Draft {
  const draft = new Draft(source, roles, Date.now());
  convertBudgets(draft);
  convertCustomers(draft);
  convertOrganizations(draft);
  convertUsers(draft);
  const keys = usableKeys(draft, masterHash);
  const madeOwners = addMissingOwners(draft, keys);
  convertTeams(draft);
  convertOrganizationMembers(draft);
  convertTeamMembers(draft);
  convertKeys(draft, keys, madeOwners);
  draft.models = convertModels(draft, modelKeys);
  for (const [table, kind, column, advice] of ELSEWHERE) {
    const names = new Set(source[table].map((row) => String(row[column])));
    for (const name of [...names].sort()) draft.skip(kind, name, "not_imported", advice);
  }
  return draft;
}

import type { LitellmTables } from "../../db/import/source.js";
import type { RoleTable } from "../../shared/policy-input.js";
import { Draft } from "./draft.js";
import { convertBudgets, convertCustomers, convertOrganizations, convertTeams, convertUsers } from "./holders.js";
import { convertKeys, usableKeys } from "./keys.js";
import { addMissingOwners, convertOrganizationMembers, convertTeamMembers } from "./members.js";
import { convertModels, type ModelKeys } from "./models.js";

export interface ConvertOptions {
  roles: RoleTable;
  masterHash: string | undefined;
  modelKeys: ModelKeys;
  /** The config file's `max_end_user_budget_id`. */
  customerBudget: string | null;
}

export function convert(
  source: LitellmTables,
  { roles, masterHash, modelKeys, customerBudget }: ConvertOptions,
): Draft {
  const draft = new Draft(source, roles, Date.now());
  convertBudgets(draft);
  convertCustomers(draft, customerBudget);
  convertOrganizations(draft);
  convertUsers(draft);
  const keys = usableKeys(draft, masterHash);
  const madeOwners = addMissingOwners(draft, keys);
  convertTeams(draft);
  convertOrganizationMembers(draft);
  convertTeamMembers(draft);
  convertKeys(draft, keys, madeOwners);
  draft.models = convertModels(draft, modelKeys);
  return draft;
}

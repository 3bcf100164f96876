/** Organizations, teams, users and keys, in what their settings have in common. */
import {
  writeOf,
  type ApiInput,
  type KeyView,
  type LimitsView,
  type ModelLimitsView,
  type OrganizationListItem,
  type TeamListItem,
  type UserInfo,
  type Write,
} from "../api/client.js";
import type { LimitHolder } from "../directory/limit-fields.js";
import { keyName, organizationName, teamName, userName } from "../directory/lookup.js";

export type SettingsChange = Pick<
  ApiInput<"post /team/update">,
  "budget_id" | "object_permission" | "tags" | keyof ModelLimitsView
>;

export interface SettingsHolder {
  name: string;
  place: LimitHolder;
  limits: LimitsView;
  stored: ModelLimitsView & Pick<KeyView, "budget_id" | "object_permission">;
  update: (change: SettingsChange) => Write<unknown>;
}

export function organizationHolder(organization: OrganizationListItem): SettingsHolder {
  const { organization_id, shared_budget_id } = organization;
  return {
    name: organizationName(organization),
    place: { level: "organization", organization_id },
    limits: organization.litellm_budget_table,
    stored: { ...organization, budget_id: shared_budget_id },
    update: (change) => writeOf("patch /organization/update", { organization_id, ...change }),
  };
}

export function teamHolder(team: TeamListItem): SettingsHolder {
  const { team_id } = team;
  const update: SettingsHolder["update"] = (change) => writeOf("post /team/update", { team_id, ...change });
  return { name: teamName(team), place: { level: "team", team_id }, limits: team, stored: team, update };
}

export function userHolder(user: UserInfo): SettingsHolder {
  const { user_id } = user;
  const update: SettingsHolder["update"] = (change) => writeOf("post /user/update", { user_id, ...change });
  return { name: userName(user), place: { level: "user", user_id }, limits: user, stored: user, update };
}

export function keyHolder(key: KeyView): SettingsHolder {
  const update: SettingsHolder["update"] = (change) => writeOf("post /key/update", { key: key.token, ...change });
  return { name: keyName(key), place: { level: "key", key: key.token }, limits: key, stored: key, update };
}

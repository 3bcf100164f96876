/** Finding organizations, teams, users and keys by id or by a part of their name. */
import type { KeyHolders, KeyView, NamedGroup, TeamListItem } from "../api/client.js";
import { listKeys, listOrganizations, listTeams, listUsers } from "../api/lists.js";

export type DirectoryKind = "organization" | "team" | "user" | "key";

export interface DirectoryEntry {
  id: string;
  name: string;
  detail?: string | null;
  blocked?: boolean;
}

interface DirectoryQuery {
  ids?: string[];
  search?: string;
  page_size: number;
}

export function teamName({ team_alias, team_id }: Pick<TeamListItem, "team_alias" | "team_id">): string {
  return team_alias ?? team_id;
}

export function keyName({ key_alias, key_name }: Pick<KeyView, "key_alias" | "key_name">): string {
  return key_alias ?? key_name;
}

export function userName(user: { user_id: string; user_email: string | null; user_alias: string | null }): string {
  return user.user_alias ?? user.user_email ?? user.user_id;
}

export function holderOf({ type, id }: NamedGroup): KeyHolders {
  return type === "team" ? { team_id: id } : { organization_id: id };
}

export const LOOK_UP: Record<DirectoryKind, (wanted: DirectoryQuery) => Promise<DirectoryEntry[]>> = {
  async organization({ ids, ...query }) {
    const { rows } = await listOrganizations({ ...query, organization_ids: ids, sort_by: "organization_alias" });
    return rows.map((one) => ({ id: one.organization_id, name: one.organization_alias }));
  },
  async team({ ids, search, page_size }) {
    const { rows } = await listTeams({ team_ids: ids, team_alias: search, page_size, sort_by: "team_alias" });
    return rows.map((team) => ({ id: team.team_id, name: teamName(team), blocked: team.blocked }));
  },
  async user({ ids, ...query }) {
    const { rows } = await listUsers({ ...query, user_ids: ids, sort_by: "user_id" });
    return rows.map((user) => ({
      id: user.user_id,
      name: user.user_email ?? userName(user),
      detail: user.user_alias,
      blocked: user.blocked,
    }));
  },
  async key({ ids, search, page_size }) {
    const { rows } = await listKeys({ key_hashes: ids, search, size: page_size });
    return rows.map((key) => ({ id: key.token, name: keyName(key), detail: key.user_id }));
  },
};

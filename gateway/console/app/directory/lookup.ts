/** Finding organizations, teams, users and keys by id or by a part of their name. */
import { api } from "../api/client.js";
import type { Input, Key, Team } from "../api/types.js";

export type Kind = "organization" | "team" | "user" | "key";

export interface Entry {
  id: string;
  name: string;
  detail?: string | null;
  blocked?: boolean;
}

export interface Wanted {
  ids?: string[];
  search?: string;
  page_size: number;
}

export function teamName({ team_alias, team_id }: Pick<Team, "team_alias" | "team_id">): string {
  return team_alias ?? team_id;
}

export function keyName({ key_alias, key_name }: Pick<Key, "key_alias" | "key_name">): string {
  return key_alias ?? key_name;
}

export function userName(user: { user_id: string; user_email: string | null; user_alias: string | null }): string {
  return user.user_alias ?? user.user_email ?? user.user_id;
}

export async function keysOf(
  query: Input<"get /key/list">,
): Promise<{ rows: Key[]; total: number; total_pages: number }> {
  const { keys, total_count, total_pages } = await api("get /key/list", { ...query, return_full_object: true });
  return { rows: keys.filter((key) => typeof key !== "string"), total: total_count, total_pages };
}

export const LOOK_UP: Record<Kind, (wanted: Wanted) => Promise<Entry[]>> = {
  async organization({ ids, ...query }) {
    const page = await api("get /v2/organization/list", {
      ...query,
      organization_ids: ids,
      sort_by: "organization_alias",
    });
    return page.organizations.map((one) => ({ id: one.organization_id, name: one.organization_alias }));
  },
  async team({ ids, search, page_size }) {
    const query = { team_ids: ids, team_alias: search, page_size, include_members: false };
    const { teams } = await api("get /v2/team/list", { ...query, sort_by: "team_alias" });
    return teams.map((team) => ({ id: team.team_id, name: teamName(team), blocked: team.blocked }));
  },
  async user({ ids, ...query }) {
    const { users } = await api("get /user/list", { ...query, user_ids: ids, sort_by: "user_id" });
    return users.map((user) => ({
      id: user.user_id,
      name: user.user_email ?? userName(user),
      detail: user.user_alias,
      blocked: user.blocked,
    }));
  },
  async key({ ids, search, page_size }) {
    const { rows } = await keysOf({ key_hashes: ids, search, size: page_size });
    return rows.map((key) => ({ id: key.token, name: keyName(key), detail: key.user_id }));
  },
};

/** What the pages of organizations and of teams have in common. */
import type { Action } from "../../../../shared/actions.js";
import { api, ApiError, type NamedGroup } from "../api/client.js";
import type { May } from "../api/permissions.js";
import { KeyList } from "../keys/list.js";
import { spendTabs } from "../spend/pages.js";
import type { Tab } from "../ui/layout.js";
import { holderOf } from "./lookup.js";
import { MemberList } from "./members.js";

/** What `groupTabs` asks of its `may`, beside the right to manage members. */
export const TAB_ACTIONS: Action[] = [
  "user:create",
  "user:read",
  "key:read",
  "key:set_limits",
  "key:rotate",
  "spend:read",
];

export function groupTabs(group: NamedGroup, may: May): (Tab | false)[] {
  const holders = holderOf(group);
  return [
    ["Members", <MemberList group={group} may={may} />],
    may("key:read") && ["Keys", <KeyList holders={holders} />],
    ...(may("spend:read") ? spendTabs(holders) : []),
  ];
}

/** A list is silent about what it leaves out, so the policy is asked for the reason. */
export async function whyMissing(resource: Pick<NamedGroup, "type" | "id">): Promise<never> {
  const { reasons } = await api("post /policy/explain", { action: `${resource.type}:read`, resource });
  const isRefused = reasons.some(({ code }) => code !== "not_found");
  throw new ApiError(isRefused ? 403 : 404, { message: `There is no such ${resource.type}.`, reasons });
}

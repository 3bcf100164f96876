/** Whether a key, a member or a user can call now, as the gateway says it. */
import type { VNode } from "preact";
import type { ApiInput, ApiOutput, MemberListItem } from "../api/client.js";
import { useParams } from "../state/location.js";
import { humanize } from "../ui/format.js";
import { Badge } from "../ui/layout.js";
import type { ListFilter } from "../ui/list.js";

export type EffectiveState = ApiOutput<"post /policy/state">;
export type Obstacle = EffectiveState["obstacles"][number];
export type StateLevel = NonNullable<Obstacle["level"]>;
type FilteredState = NonNullable<ApiInput<"get /key/list">["state"]>;

const HOLDERS: Record<StateLevel, string> = {
  key: "Key",
  team_member: "Member",
  team: "Team",
  organization_member: "Member",
  organization: "Organization",
  user: "User",
  platform: "Platform",
};

/** The badge leaves out the level of the row that it stands in. */
function labelOf({ cause, level }: Obstacle, own: StateLevel): string {
  const isMembership = level?.endsWith("_member");
  const words: Record<Obstacle["cause"], string> = {
    blocked: isMembership ? "suspended" : "blocked",
    expired: "expired",
    over_budget: "budget spent",
    zero_rate: "rate limit of 0",
    no_model: "no model",
    no_calls: "can't call models",
    house_rules: "house rules may refuse",
  };
  if (level === null || level === own) return humanize(words[cause]);
  if (isMembership && (cause === "blocked" || cause === "expired")) {
    return `${humanize(words[cause])} in ${level === "team_member" ? "team" : "organization"}`;
  }
  return `${level === "user" && own === "key" ? "Owner" : HOLDERS[level]} ${words[cause]}`;
}

export function StateBadges({ obstacles, level }: { obstacles: Obstacle[]; level: StateLevel }): VNode {
  const labels = new Map(obstacles.map((one) => [labelOf(one, level), one.cause]));
  return (
    <span class="chips">
      {labels.size === 0 && <Badge tone="good">Active</Badge>}
      {[...labels].map(([label, cause]) => (
        <Badge key={label} tone={cause === "blocked" ? "bad" : "warn"}>
          {label}
        </Badge>
      ))}
    </span>
  );
}

const TERMS: Record<MemberListItem["status"], string> = {
  active: "Member",
  blocked: "Suspended",
  deprovisioned: "Suspended",
  expired: "Expired",
  organization_inactive: "Inactive in the organization",
  teams_inactive: "Inactive in their teams",
};

/** Without `obstacles`, which need the right to read the user, it tells of the membership alone. */
export function MemberStatus(props: { of: Pick<MemberListItem, "status" | "obstacles">; level: StateLevel }): VNode {
  const { status, obstacles } = props.of;
  if (obstacles) return <StateBadges obstacles={obstacles} level={props.level} />;
  return <Badge tone={status === "active" ? undefined : "warn"}>{TERMS[status]}</Badge>;
}

const STATES: [FilteredState, string][] = [
  ["blocked", "Blocked or suspended"],
  ["expired", "Expired"],
  ["over_budget", "Budget spent"],
  ["limited", "Has own limits"],
];

export function stateFilter(without?: FilteredState | false): ListFilter {
  return {
    name: "state",
    label: "Status",
    options: [["", "Any status"], ...STATES.filter(([one]) => one !== without)],
  };
}

/** The one that is chosen in the address. */
export function useStateFilter(): FilteredState | undefined {
  const chosen = useParams().get("state");
  return STATES.find(([state]) => state === chosen)?.[0];
}

/** What keeps a key or a member from calling now. `db/directory/states.ts` finds the rows that have these. */
import { Type, type Static } from "@sinclair/typebox";
import type { Counters } from "../../../db/ledger/counters.js";
import type { Chain } from "../../../shared/caller.js";
import type { Membership } from "../../../shared/entities.js";
import { CALLER_LEVELS, LEVELS, type CallerLevel } from "../../../shared/levels.js";
import { LIMITS, RATE_LIMITS } from "../../../shared/limits.js";
import { hasExpired, statusOf } from "../../../shared/memberships.js";
import { choice, fields, nullable, Text } from "../../../shared/schema.js";

export const StateLevel = choice([...CALLER_LEVELS, "platform"]);
export type StateLevel = Static<typeof StateLevel>;

export const Obstacle = fields({
  cause: choice(["blocked", "expired", "over_budget", "zero_rate", "no_model", "no_calls", "house_rules"]),
  level: nullable(StateLevel),
  message: Text,
});
export type Obstacle = Static<typeof Obstacle>;

export const Obstacles = Type.Array(Obstacle, { description: "Empty if it can call a model now" });

/** As in "the team's budget". */
export function whose(level: StateLevel): string {
  return level.endsWith("_member") ? `the ${level.replace("_member", "")} membership's` : `the ${LEVELS[level].noun}'s`;
}

/** All that would end a call with a 401, where `revocation` gives only the first. */
export function standingObstacles(chain: Chain, now: number): Obstacle[] {
  const { key, user, team } = chain;
  const blocked = (level: CallerLevel): Obstacle => ({ cause: "blocked", level, message: `The ${level} is blocked.` });
  const hasEnded = key && key.expires_at !== null && key.expires_at <= now;
  const obstacles: Obstacle[] = [
    ...(key?.blocked ? [blocked("key")] : []),
    ...(hasEnded ? [{ cause: "expired", level: "key", message: "The key has expired." } as const] : []),
    ...(user?.blocked ? [blocked("user")] : []),
    ...(team?.blocked ? [blocked("team")] : []),
    ...decidingMemberships(chain, now).flatMap((membership) => termObstacles(membership, now)),
  ];
  return [...new Map(obstacles.map((one) => [one.message, one])).values()];
}

/** The user's memberships of whoever pays. */
export function payingMemberships({ user, team, organization }: Chain): Membership[] {
  return [
    ...(user?.teams.filter(({ team_id }) => team_id === team?.id) ?? []),
    ...(user?.organizations.filter(({ organization_id }) => organization_id === organization?.id) ?? []),
  ];
}

/** Someone who is in an organization only through teams that no longer count is stopped by those. */
function decidingMemberships(chain: Chain, now: number): Membership[] {
  const { user, team } = chain;
  return payingMemberships(chain).flatMap((held) => {
    const teams = user?.teams.filter(({ organization_id }) => organization_id === held.organization_id) ?? [];
    const restsOnTeams = !team && "direct_rank" in held && held.direct_rank === null;
    const hasNone = restsOnTeams && teams.every((one) => statusOf(undefined, one, now) !== "active");
    return hasNone ? [held, ...teams] : [held];
  });
}

function termObstacles(membership: Membership, now: number): Obstacle[] {
  const scope = "team_id" in membership ? "team" : "organization";
  const obstacle = (cause: Obstacle["cause"], what: string): Obstacle[] => [
    { cause, level: `${scope}_member`, message: `The ${scope} membership ${what}.` },
  ];
  return [
    ...(membership.blocked ? obstacle("blocked", "is suspended") : []),
    ...(membership.deprovisioned_at === null ? [] : obstacle("blocked", "is suspended by the identity provider")),
    ...(hasExpired(membership, now) ? obstacle("expired", "has ended") : []),
  ];
}

export function isSpent({ max_budget, spend }: Counters): boolean {
  return max_budget !== null && spend >= max_budget;
}

/** A rate that is only used up for this minute is no obstacle. */
export function limitObstacles(level: StateLevel, counters: Counters): Obstacle[] {
  const sentence = (rest: string): string => `T${whose(level).slice(1)} ${rest}.`;
  const zeros = RATE_LIMITS.filter((limit) => counters[limit] === 0);
  return [
    ...(isSpent(counters) ? [{ cause: "over_budget", level, message: sentence("budget is spent") } as const] : []),
    ...zeros.map((limit): Obstacle => ({
      cause: "zero_rate",
      level,
      message: sentence(`limit is 0 ${LIMITS[limit].rate.counts}`),
    })),
  ];
}

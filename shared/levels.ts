interface LevelDefinition {
  /** What a message calls the holder of this level's limits. */
  noun: string;
  /** The level's name in the `x-ratelimit-*` headers. */
  header: string;
  /** It follows from the caller's stored facts. */
  ofCaller?: true;
  /** The level at which the holder's limits for single models are counted. */
  perModel?: string;
}

/** Every level at which a call can be counted and limited. A caller's levels come first, narrowest first. */
export const LEVELS = {
  key: { noun: "key", header: "api_key", ofCaller: true, perModel: "key_model" },
  team_member: { noun: "team member", header: "team_member", ofCaller: true },
  team: { noun: "team", header: "team", ofCaller: true, perModel: "team_model" },
  organization_member: { noun: "organization member", header: "organization_member", ofCaller: true },
  organization: { noun: "organization", header: "organization", ofCaller: true, perModel: "organization_model" },
  user: { noun: "user", header: "user", ofCaller: true, perModel: "user_model" },
  key_model: { noun: "key, for this model,", header: "model_per_key" },
  team_model: { noun: "team, for this model,", header: "model_per_team" },
  organization_model: { noun: "organization, for this model,", header: "model_per_organization" },
  user_model: { noun: "user, for this model,", header: "model_per_user" },
  customer: { noun: "customer", header: "end_user" },
  platform: { noun: "platform", header: "platform" },
} as const satisfies Record<string, LevelDefinition>;

export type Level = keyof typeof LEVELS;
export type CallerLevel = { [Name in Level]: (typeof LEVELS)[Name] extends { ofCaller: true } ? Name : never }[Level];

export const LEVEL_NAMES = Object.keys(LEVELS) as readonly Level[];
export const CALLER_LEVELS = LEVEL_NAMES.filter((name): name is CallerLevel => "ofCaller" in LEVELS[name]);

export function modelLevelOf(level: CallerLevel): Level | undefined {
  const definition = LEVELS[level];
  return "perModel" in definition ? definition.perModel : undefined;
}

/** A level that has a holder of its own, unlike the one at which a holder's limits for single models are counted. */
export type HolderLevel = CallerLevel | "customer" | "platform";

export function holderLevelOf(level: Level): HolderLevel {
  if (level === "customer" || level === "platform") return level;
  return CALLER_LEVELS.find((one) => one === level || modelLevelOf(one) === level) ?? "platform";
}

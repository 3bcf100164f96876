import { toDollars, type Nanos } from "./money.js";

interface LimitDefinition {
  /** Money is nano-dollars inside and dollars on the wire. A duration is text such as `30d`. */
  unit: "money" | "duration" | "count";
  /** It refuses no call, and only causes an alert. */
  alertsOnly?: true;
  /** For a limit on traffic: its name in the `x-ratelimit-*` headers, and what it counts, for messages. */
  rate?: { header: string; counts: string };
  /** The version of the built-in rules that first knew it. Older rules would not guard it, so it can't be set under them. */
  since: number;
}

/**
 * The limits that any level may have, under their names in the admin API, the policy's input and the `accounts` table.
 * Schemas, rows and views are made from this table.
 */
export const LIMITS = {
  max_budget: { unit: "money", since: 1 },
  soft_budget: { unit: "money", alertsOnly: true, since: 1 },
  budget_duration: { unit: "duration", since: 1 },
  rpm_limit: { unit: "count", rate: { header: "requests", counts: "requests a minute" }, since: 1 },
  tpm_limit: { unit: "count", rate: { header: "tokens", counts: "tokens a minute" }, since: 1 },
  max_parallel_requests: {
    unit: "count",
    rate: { header: "max_parallel_requests", counts: "calls at a time" },
    since: 1,
  },
} as const satisfies Record<string, LimitDefinition>;

export type LimitName = keyof typeof LIMITS;
export type LimitUnit = LimitDefinition["unit"];
export type UnitOf<Name extends LimitName> = (typeof LIMITS)[Name]["unit"];

type LimitsLike<Trait> = { [Name in LimitName]: (typeof LIMITS)[Name] extends Trait ? Name : never }[LimitName];

export type RateLimit = LimitsLike<{ rate: object }>;
export type BindingLimit = Exclude<LimitName, LimitsLike<{ alertsOnly: true }>>;

export const LIMIT_NAMES = Object.keys(LIMITS) as readonly LimitName[];
export const RATE_LIMITS = LIMIT_NAMES.filter((name): name is RateLimit => "rate" in LIMITS[name]);
export const BINDING_LIMITS = LIMIT_NAMES.filter((name): name is BindingLimit => !("alertsOnly" in LIMITS[name]));

/** For each limit, the type that `ByUnit` gives its unit. */
export type PerLimit<ByUnit extends Record<LimitUnit, unknown>> = { [Name in LimitName]: ByUnit[UnitOf<Name>] };

/** Makes a value for each limit, with the function for its unit. */
export function mapLimits<ByUnit extends Record<LimitUnit, unknown>>(make: {
  [Unit in keyof ByUnit]: (name: LimitsLike<{ unit: Unit }>) => ByUnit[Unit];
}): PerLimit<ByUnit> {
  const byUnit = make as Record<LimitUnit, (name: LimitName) => unknown>;
  const limits: Record<string, unknown> = {};
  for (const name of LIMIT_NAMES) limits[name] = byUnit[LIMITS[name].unit](name);
  return limits as PerLimit<ByUnit>;
}

/** What one level restricts. `null` is unlimited, `0` is zero, and an empty model list restricts nothing. */
export interface Limits extends PerLimit<{ money: Nanos | null; duration: string | null; count: number | null }> {
  models: string[];
}

/** Limits as the admin API and the policy show them. */
export interface DollarLimits extends PerLimit<{
  money: number | null;
  duration: string | null;
  count: number | null;
}> {
  models: string[];
}

export const NO_LIMITS: Limits = {
  models: [],
  ...mapLimits({ money: () => null, duration: () => null, count: () => null }),
};

export function inDollars(limits: Limits): DollarLimits {
  return {
    models: limits.models,
    ...mapLimits({
      money: (name) => (limits[name] === null ? null : toDollars(limits[name])),
      duration: (name) => limits[name],
      count: (name) => limits[name],
    }),
  };
}

import { toDollars, type Nanos } from "./money.js";

/** The levels that a caller's facts give, narrowest first. */
export type CallerLevel = "key" | "team_member" | "team" | "organization_member" | "organization" | "user";

/** Every level that can bind a call. A `_model` level is a holder's limit for one model. */
export type Level = CallerLevel | `${"key" | "team" | "organization" | "user"}_model` | "customer" | "platform";

/** What any level may restrict. `null` is unlimited, `0` is zero, and an empty model list restricts nothing. */
export interface Limits {
  models: string[];
  max_budget: Nanos | null;
  /** Only alerts. */
  soft_budget: Nanos | null;
  budget_duration: string | null;
  rpm_limit: number | null;
  tpm_limit: number | null;
  max_parallel_requests: number | null;
}

/** Those that a shared budget can give. */
export type SharedLimit = Exclude<keyof Limits, "models">;

/** Limits as the admin API and the policy show them. */
export interface DollarLimits extends Omit<Limits, "max_budget" | "soft_budget"> {
  max_budget: number | null;
  soft_budget: number | null;
}

export const NO_LIMITS: Limits = {
  models: [],
  max_budget: null,
  soft_budget: null,
  budget_duration: null,
  rpm_limit: null,
  tpm_limit: null,
  max_parallel_requests: null,
};

export function inDollars(limits: Limits): DollarLimits {
  return {
    ...limits,
    max_budget: limits.max_budget === null ? null : toDollars(limits.max_budget),
    soft_budget: limits.soft_budget === null ? null : toDollars(limits.soft_budget),
  };
}

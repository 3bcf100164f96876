/** Limits, as every level takes and shows them. */
import { isDeepStrictEqual } from "node:util";
import { Type, type Static, type TObject } from "@sinclair/typebox";
import type { Account } from "../../shared/entities.js";
import { inDollars, type Limits } from "../../shared/limits.js";
import { toNanos, type Nanos } from "../../shared/money.js";
import {
  Count,
  Dollars,
  fields,
  list,
  Name,
  nullable,
  optional,
  placeholders,
  Text,
  timestamp,
  Timestamp,
} from "../../shared/schema.js";

const Rates = {
  soft_budget: optional(Dollars),
  budget_duration: optional(Type.String({ format: "period" })),
  rpm_limit: optional(Count),
  tpm_limit: optional(Count),
  max_parallel_requests: optional(Count),
};

/** A membership names its budget differently, and a shared budget has no models. */
export const LimitsBesideBudget = { models: optional(list(Name)), ...Rates };
export const SharedLimitFields = { max_budget: optional(Dollars), ...Rates };
export const LimitFields = { ...LimitsBesideBudget, ...SharedLimitFields };

export type LimitRequest = { [N in keyof typeof LimitFields]?: Static<TObject<typeof LimitFields>>[N] | undefined };

/** A missing field is unchanged, and `null` is unlimited. */
export function applyLimits(limits: Limits, request: LimitRequest): Limits {
  const money = (dollars: number | null | undefined, stored: Nanos | null): Nanos | null =>
    dollars === undefined ? stored : dollars === null ? null : toNanos(dollars);
  const models = new Set(given(request.models, limits.models) ?? []);
  return {
    // Another order is no change to the policy, so it must be none here.
    models: isDeepStrictEqual(models, new Set(limits.models)) ? limits.models : [...models],
    max_budget: money(request.max_budget, limits.max_budget),
    soft_budget: money(request.soft_budget, limits.soft_budget),
    budget_duration: given(request.budget_duration, limits.budget_duration),
    rpm_limit: given(request.rpm_limit, limits.rpm_limit),
    tpm_limit: given(request.tpm_limit, limits.tpm_limit),
    max_parallel_requests: given(request.max_parallel_requests, limits.max_parallel_requests),
  };
}

/** The request's value, `null` included, or else the stored one. */
export function given<T>(requested: T | undefined, stored: T): T {
  return requested === undefined ? stored : requested;
}

export const ShownLimits = {
  models: Type.Array(Text),
  max_budget: nullable(Dollars),
  soft_budget: nullable(Dollars),
  budget_duration: nullable(Text),
  budget_reset_at: nullable(Timestamp),
  rpm_limit: nullable(Count),
  tpm_limit: nullable(Count),
  max_parallel_requests: nullable(Count),
};

export function showLimits({ limits, budget_reset_at }: Account): Static<TObject<typeof ShownLimits>> {
  return { ...inDollars(limits), budget_reset_at: timestamp(budget_reset_at) };
}

const UNUSED = { model_max_budget: null };

export const BudgetTable = fields({ budget_id: Text, ...ShownLimits, ...placeholders(UNUSED) });

export function showBudgetTable(account: Account): Static<typeof BudgetTable> {
  return { budget_id: account.budget?.id ?? account.id, ...showLimits(account), ...UNUSED };
}

/** `null` where the caller may see the row but not what it has spent. */
export const Spend = nullable(Type.Number({ description: "US dollars, in the current budget period" }));

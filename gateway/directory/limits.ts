/** Limits, as every level takes them. */
import { isDeepStrictEqual } from "node:util";
import { Type, type Static, type TObject } from "@sinclair/typebox";
import { mapLimits, type Limits } from "../../shared/limits.js";
import { toNanos } from "../../shared/money.js";
import { Count, Dollars, list, Name, optional } from "../../shared/schema.js";

/** A shared budget has no models. */
export const BudgetFields = mapLimits({
  money: () => optional(Dollars),
  duration: () => optional(Type.String({ format: "period" })),
  count: () => optional(Count),
});

export const LimitFields = { models: optional(list(Name)), ...BudgetFields };

/** A membership names its budget differently. */
export const LimitsBesideBudget = Type.Omit(Type.Object(LimitFields), ["max_budget"]).properties;

export type LimitRequest = { [N in keyof typeof LimitFields]?: Static<TObject<typeof LimitFields>>[N] | undefined };

/** A missing field is unchanged, and `null` is unlimited. */
export function applyLimits(limits: Limits, request: LimitRequest): Limits {
  const models = new Set(given(request.models, limits.models) ?? []);
  return {
    // Another order is no change to the policy, so it must be none here.
    models: isDeepStrictEqual(models, new Set(limits.models)) ? limits.models : [...models],
    ...mapLimits({
      money(name) {
        const dollars = request[name];
        return typeof dollars === "number" ? toNanos(dollars) : given(dollars, limits[name]);
      },
      duration: (name) => given(request[name], limits[name]),
      count: (name) => given(request[name], limits[name]),
    }),
  };
}

/** The request's value, `null` included, or else the stored one. */
export function given<T>(requested: T | undefined, stored: T): T {
  return requested === undefined ? stored : requested;
}

/** LiteLLM's settings for new keys, users and customers, and for the platform's own budget. */
import { Type, type Static, type TNull, type TOptional, type TSchema, type TUnion } from "@sinclair/typebox";
import { textThatIs, type InvalidSetting } from "../../shared/json-schema.js";
import { BINDING_LIMITS, mapLimits, type BindingLimit } from "../../shared/limits.js";
import { parseDuration } from "../../shared/period.js";
import { Count, Dollars as DollarAmount } from "../../shared/schema.js";

function setting<S extends TSchema>(schema: S): TOptional<TUnion<[S, TNull]>> {
  return Type.Optional(Type.Union([schema, Type.Null()]));
}

const Text = Type.String({ minLength: 1, maxLength: 256 });
const Dollars = setting(DollarAmount);
const Duration = setting(
  Type.String(
    textThatIs("a whole number with a unit (s, m, h, d, w or mo), as in 30d", (text) => !!parseDuration(text)),
  ),
);
const EVERY_LIMIT = mapLimits({ money: () => Dollars, duration: () => Duration, count: () => setting(Count) });
/** LiteLLM has no default and no upper bound for a limit that only causes an alert. */
const Limits = Object.fromEntries(BINDING_LIMITS.map((name) => [name, EVERY_LIMIT[name]])) as Pick<
  typeof EVERY_LIMIT,
  BindingLimit
>;
const Models = setting(Type.Array(Text));

const KeyBounds = Type.Object({ ...Limits, duration: Duration });
const KeyDefaults = Type.Object({
  ...KeyBounds.properties,
  models: Models,
  metadata: setting(Type.Record(Type.String(), Type.Union([Type.Boolean(), Type.String(), Type.Null()]))),
});
const TeamPlace = Type.Object({ team_id: Text, user_role: setting(Text), max_budget_in_team: Dollars });
const UserDefaults = Type.Object({
  ...Limits,
  user_role: setting(Text),
  models: Models,
  teams: setting(Type.Array(Type.Union([Text, TeamPlace]))),
});

export const LitellmDefaults = Type.Object({
  default_key_generate_params: Type.Optional(KeyDefaults),
  upperbound_key_generate_params: Type.Optional(KeyBounds),
  default_internal_user_params: Type.Optional(UserDefaults),
  max_internal_user_budget: Dollars,
  internal_user_budget_duration: Duration,
  max_end_user_budget: Dollars,
  max_end_user_budget_id: setting(Text),
  max_budget: Dollars,
  budget_duration: Duration,
});

type LitellmDefaults = Static<typeof LitellmDefaults>;

export interface Defaults {
  key: Static<typeof KeyDefaults>;
  keyBounds: Static<typeof KeyBounds>;
  user: Static<typeof UserDefaults>;
  customer: { budget_id: string | null; max_budget: number | null };
  platform: { max_budget: number | null; budget_duration: string | null };
}

export function defaultsOf(settings: LitellmDefaults = {}): Defaults {
  const user = settings.default_internal_user_params ?? {};
  return {
    key: settings.default_key_generate_params ?? {},
    keyBounds: settings.upperbound_key_generate_params ?? {},
    user: {
      ...user,
      max_budget: user.max_budget ?? settings.max_internal_user_budget ?? null,
      budget_duration: user.budget_duration ?? settings.internal_user_budget_duration ?? null,
    },
    customer: { budget_id: settings.max_end_user_budget_id ?? null, max_budget: settings.max_end_user_budget ?? null },
    // To LiteLLM, a platform budget of zero is none.
    platform: { max_budget: settings.max_budget || null, budget_duration: settings.budget_duration ?? null },
  };
}

/** Faults that the schema can't see. Each path begins below `litellm_settings:`. */
export function defaultsProblems(settings: LitellmDefaults): InvalidSetting[] {
  const { key, keyBounds } = defaultsOf(settings);
  const size = (value: number | string | null | undefined): number =>
    typeof value === "string" ? (parseDuration(value) ?? NaN) : (value ?? NaN);
  return [...BINDING_LIMITS, "duration" as const]
    .filter((name) => size(key[name]) > size(keyBounds[name]))
    .map((name) => ({ path: ["default_key_generate_params", name], message: "It is above its upper bound." }));
}

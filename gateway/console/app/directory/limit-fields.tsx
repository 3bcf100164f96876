/** Limits, as every level's form takes them. */
import type { VNode } from "preact";
import type { Metadata } from "../../../../shared/entities.js";
import { tryParseObject } from "../../../../shared/json.js";
import { LIMITS, mapLimits, RATE_LIMITS, type DollarLimits, type LimitName } from "../../../../shared/limits.js";
import { api, type ApiInput, type KeyHolders, type LimitsView } from "../api/client.js";
import { myModels } from "../api/models.js";
import { useLoad } from "../state/load.js";
import { Field, NumberField, SelectField, type SelectOption } from "../ui/fields.js";
import { invalid, type FormValues, type Warn } from "../ui/form.js";
import { humanize, period } from "../ui/format.js";
import { changedRaise, RaiseFields, type Raise } from "./raise-fields.js";
import { changedNames, NamesField } from "../ui/names-field.js";

const MOST_SUGGESTED = 12;

type WithMetadata = { metadata?: Metadata };
type NumericLimit = Exclude<LimitName, "budget_duration">;

export const LIMIT_LABELS: Record<LimitName, string> = {
  max_budget: "Budget (US$)",
  soft_budget: "Alert at (US$)",
  budget_duration: "Resets",
  rpm_limit: "Requests a minute",
  tpm_limit: "Tokens a minute",
  max_parallel_requests: "Calls at once",
};

const asText = (value: number | null | undefined): string => String(value ?? "");
const asJson = (metadata: Metadata = {}): string =>
  Object.keys(metadata).length > 0 ? JSON.stringify(metadata, null, 2) : "";

/** Only what was changed, since each changed field needs a right, and so that two admins don't undo each other. */
export function changedLimits(
  values: FormValues,
  before?: (LimitsView & WithMetadata) | null,
): Partial<DollarLimits & Raise> & WithMetadata {
  const number = (name: NumericLimit): number | null | undefined => {
    const text = values.changed(name, asText(before?.[name]));
    return typeof text === "string" ? Number(text) : text;
  };
  return {
    models: changedNames(values, "models", before?.models),
    metadata: changedMetadata(values, before?.metadata),
    ...changedRaise(values, before),
    ...mapLimits({ money: number, count: number, duration: (name) => values.changed(name, before?.[name]) }),
  };
}

export type LimitHolder = KeyHolders & Pick<ApiInput<"post /policy/limit_warnings">, "level" | "key">;

/** Asks the gateway about the limits that were changed. The form may choose the holders that are not given. */
export function limitWarnings(holder: LimitHolder, before?: LimitsView | null): Warn {
  return async (values) => {
    const { metadata, soft_budget, temp_budget_increase, temp_budget_expiry, ...limits } = changedLimits(
      values,
      before,
    );
    const given = Object.fromEntries(Object.entries(holder).filter(([, value]) => value !== undefined));
    const [user_id, team_id, organization_id] = ["user_id", "team_id", "organization_id"].map((name) =>
      values.changed(name),
    );
    const budget_duration = values.text("budget_duration") || null;
    const asked = { level: holder.level, user_id, team_id, organization_id, ...given, ...limits, budget_duration };
    return (await api("post /policy/limit_warnings", asked)).warnings;
  };
}

function changedMetadata(values: FormValues, before?: Metadata): Metadata | undefined {
  const text = values.changed("metadata", asJson(before));
  if (text === undefined) return undefined;
  const parsed = tryParseObject(text ?? "{}");
  if (parsed) return parsed;
  throw invalid("metadata", 'Metadata must be a JSON object, such as {"cost_center": "4711"}.');
}

export function LimitField({ name, of: limits }: { name: NumericLimit; of: LimitsView | null | undefined }): VNode {
  const step = LIMITS[name].unit === "money" ? "any" : "1";
  return (
    <NumberField
      name={name}
      label={LIMIT_LABELS[name]}
      step={step}
      value={asText(limits?.[name])}
      placeholder="No limit"
    />
  );
}

export function PeriodField(field: { name: string; value: string | null | undefined }): VNode {
  // A stored period takes the place of the one that reads the same, as `1mo` does of `30d`.
  const durations = ["1d", "7d", "30d", ...(field.value ? [field.value] : [])];
  const byLabel = new Map(durations.map((duration) => [humanize(period(duration)), duration]));
  const options = [...byLabel].map(([label, duration]): SelectOption => [duration, label]);
  return <SelectField {...field} label={LIMIT_LABELS.budget_duration} options={[["", "Never"], ...options]} />;
}

interface LimitFieldsProps {
  limits?: LimitsView | null;
  /** Without it, as for a membership, the form has no such field. */
  metadata?: Metadata;
}

export function LimitFields(props: LimitFieldsProps): VNode {
  return (
    <>
      <ModelsField models={props.limits?.models ?? []} />
      <BudgetFields {...props} />
    </>
  );
}

/** A shared budget and a customer have no list of models. */
export function BudgetFields({ limits, metadata }: LimitFieldsProps): VNode {
  const number = (name: NumericLimit): VNode => <LimitField name={name} of={limits} />;
  return (
    <>
      <div class="pair">
        {number("max_budget")}
        <PeriodField name="budget_duration" value={limits?.budget_duration} />
      </div>
      {limits && limits.max_budget !== null && <RaiseFields of={limits} />}
      <details>
        <summary>Rate limits and more</summary>
        <div class="pair">
          {RATE_LIMITS.map(number)}
          {number("soft_budget")}
        </div>
        {metadata && (
          <Field label="Metadata" hint="A JSON object, which house rules can read.">
            {(ids) => <textarea {...ids} class="mono" name="metadata" rows={3} defaultValue={asJson(metadata)} />}
          </Field>
        )}
      </details>
    </>
  );
}

export function LimitsLocked({ ask }: { ask: string }): VNode {
  return <p class="muted">Your role can't change its budget, models or rate limits. Ask {ask}.</p>;
}

function ModelsField({ models }: { models: string[] }): VNode {
  const offered = useLoad(() => myModels(), []).data?.slice(0, MOST_SUGGESTED);
  return (
    <NamesField
      name="models"
      label="Models"
      hint="Names or patterns such as eu-*, with commas between."
      placeholder="No restriction"
      value={models}
      offered={offered?.map(({ id }) => id)}
    />
  );
}

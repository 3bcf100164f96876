/** Limits, as every level's form takes them. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { myModels } from "../api/models.js";
import type { Input, Limits } from "../api/types.js";
import { useLoad } from "../state/load.js";
import { Field, NumberField, SelectField } from "../ui/fields.js";
import { invalid, type Values } from "../ui/form.js";

const MOST_SUGGESTED = 12;

const NUMBERS = ["max_budget", "soft_budget", "rpm_limit", "tpm_limit", "max_parallel_requests"] as const;

type LimitChanges = Pick<Input<"post /team/new">, (typeof NUMBERS)[number] | "models" | "budget_duration">;
type Metadata = Record<string, unknown>;

const namesIn = (text: string): string[] =>
  text
    .split(",")
    .map((name) => name.trim())
    .filter(Boolean);
const asText = (value: number | null | undefined): string => String(value ?? "");
const asJson = (metadata: Metadata = {}): string =>
  Object.keys(metadata).length > 0 ? JSON.stringify(metadata, null, 2) : "";

/** Only what was changed, since each changed field needs a right, and so that two admins don't undo each other. */
export function changedLimits(values: Values, before?: Limits | null): LimitChanges {
  const models = values.changed("models", before?.models.join(", "));
  const changes: LimitChanges = {
    models: models === undefined ? undefined : namesIn(models ?? ""),
    budget_duration: values.changed("budget_duration", before?.budget_duration),
  };
  for (const name of NUMBERS) {
    const text = values.changed(name, asText(before?.[name]));
    if (text !== undefined) changes[name] = text === null ? null : Number(text);
  }
  return changes;
}

export function changedMetadata(values: Values, before?: Metadata): Metadata | undefined {
  const text = values.changed("metadata", asJson(before));
  if (text === undefined) return undefined;
  try {
    const parsed: unknown = JSON.parse(text ?? "{}");
    if (typeof parsed === "object" && parsed !== null && !Array.isArray(parsed)) return { ...parsed };
  } catch {
    // Reported below, like any other text that is no object.
  }
  throw invalid("metadata", 'Metadata must be a JSON object, such as {"cost_center": "4711"}.');
}

/** Without `metadata`, as for a membership, the form has no such field. */
export function LimitFields({ limits, metadata }: { limits?: Limits | null; metadata?: Metadata }): VNode {
  const number = (name: (typeof NUMBERS)[number], label: string, step: "any" | "1", hint?: string): VNode => (
    <NumberField {...{ name, label, step, hint }} value={asText(limits?.[name])} placeholder="No limit" />
  );
  return (
    <>
      <ModelsField models={limits?.models ?? []} />
      <div class="pair">
        {number("max_budget", "Budget (US$)", "any")}
        <SelectField
          name="budget_duration"
          label="Resets"
          value={limits?.budget_duration}
          options={[
            ["", "Never"],
            ["1d", "Daily"],
            ["7d", "Weekly"],
            ["30d", "Monthly"],
          ]}
        />
      </div>
      <details>
        <summary>Rate limits and more</summary>
        <div class="pair">
          {number("rpm_limit", "Requests a minute", "1")}
          {number("tpm_limit", "Tokens a minute", "1")}
          {number("max_parallel_requests", "Calls at once", "1")}
          {number("soft_budget", "Alert at (US$)", "any")}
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

function ModelsField({ models }: { models: string[] }): VNode {
  const [text, setText] = useState(models.join(", "));
  const offered = useLoad(() => myModels(), []).data?.slice(0, MOST_SUGGESTED) ?? [];
  const named = namesIn(text);
  const toggle = (id: string): void =>
    setText((named.includes(id) ? named.filter((name) => name !== id) : [...named, id]).join(", "));
  return (
    <Field label="Models" hint="Names or patterns such as eu-*, with commas between.">
      {(ids) => (
        <>
          <input
            {...ids}
            type="text"
            name="models"
            autocomplete="off"
            placeholder="No restriction"
            value={text}
            onInput={({ currentTarget }) => setText(currentTarget.value)}
          />
          <div class="chips">
            {offered.map(({ id }) => (
              <button key={id} type="button" aria-pressed={named.includes(id)} onClick={() => toggle(id)}>
                {id}
              </button>
            ))}
          </div>
        </>
      )}
    </Field>
  );
}

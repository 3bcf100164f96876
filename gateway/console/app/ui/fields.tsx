import type { ComponentChildren, VNode } from "preact";
import { useId, useState } from "preact/hooks";

export interface Labelled {
  label: string;
  hint?: ComponentChildren;
}

export function Field(
  props: Labelled & { children: (ids: { id: string; "aria-describedby"?: string }) => VNode },
): VNode {
  const { label, hint, children } = props;
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, "aria-describedby": hint ? `${id}-hint` : undefined })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

interface TextProps extends Labelled {
  name: string;
  value?: string | null;
  placeholder?: string;
  required?: boolean;
}

export function TextField({
  label,
  hint,
  value,
  autocomplete = "off",
  ...input
}: TextProps & { autocomplete?: "off" | "username" }): VNode {
  return (
    <Field label={label} hint={hint}>
      {(ids) => (
        <input
          {...ids}
          {...input}
          type="text"
          defaultValue={value ?? ""}
          maxLength={256}
          autocomplete={autocomplete}
          autocapitalize="none"
          spellcheck={false}
        />
      )}
    </Field>
  );
}

export function PasswordField({
  label,
  hint,
  ...input
}: Labelled & { name: string; autocomplete: "off" | "current-password" | "new-password" }): VNode {
  return (
    <Field label={label} hint={hint}>
      {(ids) => <input {...ids} {...input} type="password" required />}
    </Field>
  );
}

export function NumberField({ label, hint, value, ...input }: TextProps & { step: "any" | "1" }): VNode {
  return (
    <Field label={label} hint={hint}>
      {(ids) => <input {...ids} {...input} type="number" min={0} defaultValue={value ?? ""} />}
    </Field>
  );
}

interface SelectProps extends Labelled {
  name: string;
  value?: string | null;
  options: [value: string, label: string][];
  onChange?: (value: string) => void;
}

export function SelectField({ label, hint, name, value, options, onChange }: SelectProps): VNode {
  const [chosen, setChosen] = useState(value ?? options[0]?.[0] ?? "");
  // A stored value that is not on offer must survive a save.
  const all = options.some(([known]) => known === chosen) ? options : [...options, [chosen, chosen]];
  return (
    <Field label={label} hint={hint}>
      {(ids) => (
        <select
          {...ids}
          name={name}
          value={chosen}
          onChange={({ currentTarget }) => {
            setChosen(currentTarget.value);
            onChange?.(currentTarget.value);
          }}
        >
          {all.map(([known, text]) => (
            <option key={known} value={known}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}

/** The values of an organization or a team that house rules read. Only those rules say which there are. */
import type { VNode } from "preact";
import { tryParseObject, type JsonObject } from "../../../../shared/json.js";
import type { Write } from "../api/client.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/fields.js";
import { invalid, type FormValues } from "../ui/form.js";

export function policySettingsInWords(settings: JsonObject): string[] {
  return Object.entries(settings).map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
}

interface EditPolicySettingsProps {
  name: string;
  settings: JsonObject;
  update: (policy_settings: JsonObject) => Write<unknown>;
}

export function EditPolicySettings({ name, settings, update }: EditPolicySettingsProps): VNode {
  async function save(values: FormValues): Promise<string> {
    const typed = tryParseObject(values.text("policy_settings") || "{}");
    if (!typed) throw invalid("policy_settings", 'The settings must be a JSON object, such as {"no_tools": true}.');
    await update(typed).send();
    return "The settings are saved.";
  }
  const text = Object.keys(settings).length > 0 ? JSON.stringify(settings, null, 2) : "";
  return (
    <FormDialog title={`Settings for house rules in ${name}`} submit="Save" onSubmit={save}>
      <Field
        label="Settings"
        hint="A JSON object. Ask whoever writes your house rules which names they read, since any other does nothing."
      >
        {(ids) => <textarea {...ids} class="mono" name="policy_settings" rows={8} defaultValue={text} />}
      </Field>
    </FormDialog>
  );
}

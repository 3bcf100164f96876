import type { VNode } from "preact";
import { FormDialog } from "../ui/dialog.js";
import type { FormValues } from "../ui/form.js";
import { changedNames, NamesField } from "../ui/names-field.js";
import type { SettingsHolder } from "./holder.js";

/** Only teams and keys have tags. */
export function EditTags({ of: { name, update }, tags }: { of: SettingsHolder; tags: string[] }): VNode {
  async function save(values: FormValues): Promise<string> {
    await update({ tags: changedNames(values, "tags", tags) ?? tags }).send();
    return "The tags are saved.";
  }
  return (
    <FormDialog title={`Tags of ${name}`} submit="Save" onSubmit={save}>
      <NamesField name="tags" label="Tags" value={tags} hint="Such as a cost center, with commas between." />
      <p>
        Its calls carry them from now on, and spend reports can group by them. Earlier calls keep the tags that they
        had.
      </p>
    </FormDialog>
  );
}

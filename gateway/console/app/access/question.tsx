/** The fields that name an action and a resource. Only pairs that mean something are on offer. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { acceptedTypes, builtInAction, RESOURCE_TYPE_NAMES, type ResourceType } from "../../../../shared/actions.js";
import type { ResourceQuery } from "../api/client.js";
import { Picker } from "../directory/picker.js";
import { useViewer } from "../state/viewer.js";
import { SelectField, TextField } from "../ui/fields.js";
import type { FormValues } from "../ui/form.js";

export const CALL = "model:invoke";

export interface PolicyQuestion {
  action: string;
  resource: ResourceQuery;
}

type TypeOption = [type: ResourceType, label: string];

const itself = (type: ResourceType): TypeOption => [type, type === "platform" ? "The platform" : `One ${type}`];

/** First the types on which requests ask the action. On a type that contains those, the answer is about all of them. */
function typesFor(action: string): TypeOption[] {
  const definition = builtInAction(action);
  if (!definition) return RESOURCE_TYPE_NAMES.map(itself);
  // Few roles hold it on every model at once, so a refusal there would say nothing about anybody's calls.
  if (action === CALL) return [itself("model")];
  const wider = acceptedTypes(definition).filter((type) => !definition.on.includes(type) && type !== definition.makes);
  // A new key is asked for by naming its owner or its payer.
  if (action === "key:create")
    return wider.map((type) => (type === "platform" ? [type, "A key of one's own"] : itself(type)));
  const all = `Every ${definition.on[0]}`;
  return [
    ...definition.on.map(itself),
    ...wider.toReversed().map((type): TypeOption => [type, type === "platform" ? all : `${all} of one ${type}`]),
  ];
}

export function QuestionFields({ action, onAction }: { action: string; onAction: (action: string) => void }): VNode {
  const { actions } = useViewer().policy;
  const [chosen, setChosen] = useState<string>();
  const options = typesFor(action);
  const [type = "platform"] = options.find(([known]) => known === chosen) ?? options[0] ?? [];
  return (
    <>
      <SelectField
        name="action"
        label="Action"
        value={action}
        options={actions.map((name) => [name, name])}
        onChange={onAction}
      />
      <SelectField key={action} name="type" label="On" value={type} options={options} onChange={setChosen} />
      {type === "model" && <TextField name="id" label="Which model" required />}
      {type !== "model" && type !== "platform" && (
        <Picker key={type} kind={type} name="id" label={`Which ${type}`} required />
      )}
    </>
  );
}

export function questionIn(values: FormValues): PolicyQuestion {
  const type = RESOURCE_TYPE_NAMES.find((known) => known === values.text("type")) ?? "platform";
  const id = type === "model" ? values.text("id") : values.exact("id");
  return { action: values.text("action"), resource: { type, id: id || null } };
}

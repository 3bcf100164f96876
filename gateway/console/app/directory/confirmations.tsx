import type { ComponentChildren, VNode } from "preact";
import type { KeyHolders } from "../api/client.js";
import { listKeys } from "../api/lists.js";
import { useLoad } from "../state/load.js";
import { FormDialog } from "../ui/dialog.js";
import { pluralize } from "../ui/format.js";

/** What else a removal takes with it. */
export function AlsoRemoves({ keys, others = [] }: { keys: KeyHolders; others?: string[] }): VNode {
  const { data, busy } = useLoad(() => listKeys({ ...keys, size: 1 }), [keys]);
  return (
    <div aria-busy={busy}>
      <p>This also removes, for good:</p>
      <ul class="consequences">
        {others.map((text) => (
          <li key={text}>{text}</li>
        ))}
        <li>{data ? pluralize(data.total, "key") : "The keys"}, refused from the next request</li>
      </ul>
      <p class="muted">Spend history and audit records stay.</p>
    </div>
  );
}

export function LeavesOrganization(): VNode {
  return (
    <p class="muted">
      Someone who is in its organization only through this team leaves that too, with their keys there.
    </p>
  );
}

interface BlockDialogProps {
  kind: "team" | "user" | "key";
  name: string;
  blocked: boolean;
  update: (blocked: boolean) => Promise<unknown>;
  children: ComponentChildren;
}

export const blockVerb = (blocked: boolean): string => (blocked ? "Unblock" : "Block");

export function BlockDialog({ kind, name, blocked, update, children }: BlockDialogProps): VNode {
  const verb = blockVerb(blocked);
  const save = (): Promise<string> => update(!blocked).then(() => `The ${kind} is ${verb.toLowerCase()}ed.`);
  return (
    <FormDialog title={`${verb} ${name}?`} submit={`${verb} ${kind}`} danger={!blocked} onSubmit={save}>
      {children}
    </FormDialog>
  );
}

import type { ComponentChildren, VNode } from "preact";
import { FormDialog } from "../ui/dialog.js";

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

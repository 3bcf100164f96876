import type { VNode } from "preact";
import type { Scope } from "../../../../shared/policy-input.js";
import type { Policy } from "../api/types.js";
import { useViewer } from "../state/viewer.js";
import { SelectField } from "../ui/fields.js";
import { words } from "../ui/format.js";

/** The roles of the live policy, custom ones included. */
export function roleOptions(policy: Policy, scope: Scope): [string, string][] {
  return Object.keys(policy.roles[scope].roles).map((role) => [role, words(role)]);
}

export function RoleField({ scope, name, value }: { scope: Scope; name: string; value?: string | undefined }): VNode {
  const { policy } = useViewer();
  const label = scope === "platform" ? "Platform role" : "Role";
  return (
    <SelectField
      name={name}
      label={label}
      value={value ?? policy.roles[scope].default}
      options={roleOptions(policy, scope)}
    />
  );
}

import type { VNode } from "preact";
import type { Scope } from "../../../../shared/policy-input.js";
import type { PolicyInfo } from "../api/client.js";
import { useViewer } from "../state/viewer.js";
import { SelectField, type SelectOption } from "../ui/fields.js";
import { humanize } from "../ui/format.js";
import type { ListFilter } from "../ui/list.js";

/** The roles of the live policy, custom ones included. */
function roleOptions(policy: PolicyInfo, scope: Scope): SelectOption[] {
  return Object.keys(policy.roles[scope].roles)
    .toSorted()
    .map((role) => [role, humanize(role)]);
}

const labelOf = (scope: Scope): string => (scope === "platform" ? "Platform role" : "Role");

export function roleFilter(policy: PolicyInfo, scope: Scope): ListFilter {
  return { name: "role", label: labelOf(scope), options: [["", "All roles"], ...roleOptions(policy, scope)] };
}

export function RoleField({ scope, name, value }: { scope: Scope; name: string; value?: string | undefined }): VNode {
  const { policy } = useViewer();
  const chosen = value ?? policy.roles[scope].default;
  return <SelectField name={name} label={labelOf(scope)} value={chosen} options={roleOptions(policy, scope)} />;
}

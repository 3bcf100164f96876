import type { VNode } from "preact";
import { api } from "../api/client.js";
import type { MemberListItem, NamedGroup } from "../api/types.js";
import { NewKey } from "../keys/dialogs.js";
import { FormDialog } from "../ui/dialog.js";
import { TextField } from "../ui/fields.js";
import type { FormValues } from "../ui/form.js";
import { changedLimits, LimitFields } from "./limit-fields.js";
import { holderOf, userName } from "./lookup.js";
import { AlsoRemoves, LeavesOrganization } from "./removal.js";
import { RoleField } from "./roles.js";

/** An email finds its user whatever their id is. A new user gets it as their id, which then reads well everywhere. */
async function userIdOf(text: string): Promise<string> {
  if (!text.includes("@")) return text;
  const { users } = await api("get /user/list", { user_email: text, page_size: 100 });
  return users.find(({ user_email }) => user_email === text.toLowerCase())?.user_id ?? text;
}

export function AddMember({ to: group, role }: { to: NamedGroup; role?: string | undefined }): VNode {
  async function add(values: FormValues): Promise<string> {
    const member = { user_id: await userIdOf(values.text("user_id")), role: values.text("role") };
    if (group.type === "team") await api("post /team/member_add", { team_id: group.id, member });
    else await api("post /organization/member_add", { organization_id: group.id, member });
    return `${values.text("user_id")} is now a member.`;
  }
  return (
    <FormDialog title={`Add a member to ${group.name}`} submit="Add member" onSubmit={add}>
      <TextField name="user_id" label="Email or user id" required hint="Someone who has no account yet gets one." />
      <RoleField scope={group.type} name="role" value={role} />
    </FormDialog>
  );
}

interface MemberProps {
  group: NamedGroup;
  member: MemberListItem;
}

export function EditMember({ group, member }: MemberProps): VNode {
  async function save(values: FormValues): Promise<string> {
    const { max_budget, ...limits } = changedLimits(values, member.litellm_budget_table);
    const changes = { user_id: member.user_id, role: values.changed("role", member.role), ...limits };
    if (group.type === "team")
      await api("post /team/member_update", { team_id: group.id, ...changes, max_budget_in_team: max_budget });
    else
      await api("patch /organization/member_update", {
        organization_id: group.id,
        ...changes,
        max_budget_in_organization: max_budget,
      });
    return "The membership is saved.";
  }
  return (
    <FormDialog title={`${userName(member)} in ${group.name}`} submit="Save" onSubmit={save}>
      <RoleField scope={group.type} name="role" value={member.role} />
      {member.litellm_budget_table && <LimitFields limits={member.litellm_budget_table} />}
    </FormDialog>
  );
}

export function RemoveMember({ group, member }: MemberProps): VNode {
  const { user_id } = member;
  async function remove(): Promise<string> {
    if (group.type === "team") await api("post /team/member_delete", { team_id: group.id, user_id });
    else await api("delete /organization/member_delete", { organization_id: group.id, user_id });
    return `${userName(member)} is removed.`;
  }
  return (
    <FormDialog
      title={`Remove ${userName(member)} from ${group.name}?`}
      submit="Remove member"
      danger
      onSubmit={remove}
    >
      <AlsoRemoves
        keys={{ ...holderOf(group), user_id }}
        others={group.type === "organization" ? ["Their membership of each of its teams"] : []}
      />
      {group.type === "team" && <LeavesOrganization />}
    </FormDialog>
  );
}

export function NewMemberKey({ group, member }: MemberProps): VNode {
  return (
    <NewKey title={`Issue a key for ${userName(member)}`} holders={{ ...holderOf(group), user_id: member.user_id }} />
  );
}

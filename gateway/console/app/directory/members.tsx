import type { VNode } from "preact";
import { api } from "../api/client.js";
import type { May } from "../api/permissions.js";
import type { Group, Input, Member, Output, SortOf } from "../api/types.js";
import { href, useParams } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { openDialog } from "../ui/dialog.js";
import { day, words } from "../ui/format.js";
import { Badge, Button } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty } from "../ui/states.js";
import { Invite } from "./invitation.js";
import { SpendOfBudget } from "./limits.js";
import { userName } from "./lookup.js";
import { AddMember, EditMember, NewMemberKey, RemoveMember } from "./member-dialogs.js";
import { roleOptions } from "./roles.js";

export function membersOf(
  { type, id }: Group,
  query: Omit<Input<"get /team/member_list">, "team_id">,
): Promise<Output<"get /team/member_list">> {
  return type === "team"
    ? api("get /team/member_list", { ...query, team_id: id })
    : api("get /organization/member_list", { ...query, organization_id: id });
}

export function Person({ of: user, linked = true }: { of: Parameters<typeof userName>[0]; linked?: boolean }): VNode {
  return (
    <>
      {linked ? <a href={href("user", { id: user.user_id })}>{userName(user)}</a> : userName(user)}
      {user.user_alias && <small>{user.user_email ?? user.user_id}</small>}
    </>
  );
}

/** `may` holds the viewer's actions on the group. */
export function MemberList({ group, may }: { group: Group; may: May }): VNode {
  const viewer = useViewer();
  const role = useParams().get("role");
  const manages = may(`${group.type}:manage_members`);
  // `key:create` on a group asks about a key of the viewer's own. This asks whether they administer everyone's.
  const issues = may("key:set_limits");
  const action = (member: Member, verb: string, dialog: VNode, look: "quiet" | "quiet danger" = "quiet"): VNode => (
    <Button look={look} label={`${verb}: ${userName(member)}`} onClick={() => openDialog(dialog)}>
      {verb}
    </Button>
  );
  return (
    <List<Member, SortOf<"get /team/member_list">>
      label="Members"
      search={may("user:read") ? "Search by name or email" : undefined}
      filters={[
        { name: "role", label: "Role", options: [["", "All roles"], ...roleOptions(viewer.policy, group.type)] },
      ]}
      actions={
        manages && (
          <Button icon="plus" onClick={() => openDialog(<AddMember to={group} />)}>
            Add member
          </Button>
        )
      }
      inputs={[group]}
      load={async (query) => {
        const page = await membersOf(group, { ...query, role });
        return { ...page, rows: page.members };
      }}
      idOf={(member) => member.user_id}
      empty={
        <Empty icon="user" title="No members yet">
          Members' keys can be charged to this {group.type}, within its limits.
        </Empty>
      }
      columns={[
        { title: "Member", sort: "user_id", cell: (member) => <Person of={member} linked={may("user:read")} /> },
        {
          title: "Role",
          sort: "role",
          look: "nowrap",
          cell: ({ role, direct }) => (
            <>
              <Badge>{words(role)}</Badge>
              {!direct && <small>Through a team</small>}
            </>
          ),
        },
        {
          title: "Spend",
          sort: may("spend:read") && "spend",
          look: "number",
          cell: (member) => <SpendOfBudget limits={member.litellm_budget_table} spend={member.spend} />,
        },
        { title: "Joined", sort: "created_at", look: "nowrap", cell: (member) => day(member.created_at) },
        (manages || issues) && {
          title: "Actions",
          look: "actions",
          cell: (member) => (
            <>
              {issues && action(member, "Issue key", <NewMemberKey group={group} member={member} />)}
              {may("user:create") &&
                issues &&
                action(member, "Invite", <Invite user_id={member.user_id} name={userName(member)} group={group} />)}
              {manages && action(member, "Edit", <EditMember group={group} member={member} />)}
              {manages && action(member, "Remove", <RemoveMember group={group} member={member} />, "quiet danger")}
            </>
          ),
        },
      ]}
    />
  );
}

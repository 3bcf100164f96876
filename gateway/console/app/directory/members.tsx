import type { VNode } from "preact";
import type { MemberListItem, NamedGroup, SortOf } from "../api/client.js";
import { listMembers } from "../api/lists.js";
import type { May } from "../api/permissions.js";
import { Invite } from "../sign-in/invite.js";
import { href, useParams } from "../state/location.js";
import { hasStoredRole, useViewer } from "../state/viewer.js";
import { MemberStatus, stateFilter, useStateFilter } from "../status/badges.js";
import { StateDialog } from "../status/binding.js";
import { DialogButton } from "../ui/dialog.js";
import { humanize, until } from "../ui/format.js";
import { Badge } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty } from "../ui/states.js";
import { actionsColumn, createdColumn } from "../ui/table.js";
import { AddMember } from "./add-members.js";
import { ownLimits, spendColumn } from "./limits.js";
import { holderOf, userName } from "./lookup.js";
import { EditMember, NewMemberKey, RemoveMember } from "./member-dialogs.js";
import { SuspendMember, suspendVerb } from "./member-terms.js";
import { Named } from "./named.js";
import { roleFilter } from "./roles.js";

export function Person({ of: user, linked = true }: { of: Parameters<typeof userName>[0]; linked?: boolean }): VNode {
  // The gateway withholds the name from this viewer, which doesn't make the person unnamed.
  if (!linked && !user.user_alias && !user.user_email) return <Named kind="user" id={user.user_id} />;
  return (
    <>
      {linked ? <a href={href("user", { id: user.user_id })}>{userName(user)}</a> : userName(user)}
      {user.user_alias?.trim() && <small>{user.user_email ?? user.user_id}</small>}
    </>
  );
}

/** `may` holds the viewer's actions on the group. */
export function MemberList({ group, may }: { group: NamedGroup; may: May }): VNode {
  const viewer = useViewer();
  const [role, state] = [useParams().get("role"), useStateFilter()];
  const manages = may(`${group.type}:manage_members`);
  // `key:create` on a group asks about a key of the viewer's own. This asks whether they administer everyone's.
  const issues = may("key:set_limits") && hasStoredRole(viewer, may("key:rotate"));
  const adds = manages && hasStoredRole(viewer, may("user:create"));
  const isPartial = group.type === "organization" && !may("user:read");
  const action = (
    member: MemberListItem,
    verb: string,
    dialog: VNode,
    look: "quiet" | "quiet danger" = "quiet",
  ): VNode => <DialogButton text={verb} look={look} label={`${verb}: ${userName(member)}`} dialog={dialog} />;
  return (
    <List<MemberListItem, SortOf<"get /team/member_list">>
      label="Members"
      search={may("user:read") ? "Search by name or email" : undefined}
      filters={[
        roleFilter(viewer.policy, group.type),
        ...(may("user:read") ? [stateFilter(!may("spend:read") && "limited")] : []),
      ]}
      actions={
        adds ? (
          <DialogButton text="Add member" icon="plus" dialog={<AddMember to={group} />} />
        ) : (
          isPartial && <p class="muted">There may be members whom you can't see.</p>
        )
      }
      inputs={[group]}
      load={(query) => listMembers(group, { ...query, role, state, include_obstacles: true })}
      idOf={(member) => member.user_id}
      empty={
        <Empty icon="user" title={isPartial ? "No member whom you can see" : "No members yet"}>
          Members' keys can be charged to this {group.type}, within its limits.
        </Empty>
      }
      columns={[
        { title: "Member", sort: "name", cell: (member) => <Person of={member} linked={may("user:read")} /> },
        {
          title: "Role",
          sort: "role",
          look: "nowrap",
          cell: ({ role }) => <Badge>{humanize(role)}</Badge>,
          note: ({ direct }) => !direct && "Through a team",
        },
        {
          title: "Status",
          cell: (member) => <MemberStatus of={member} level={`${group.type}_member`} />,
          note: (member) =>
            [until(member.expires_at), ownLimits(member.litellm_budget_table)].filter(Boolean).join(" · "),
        },
        spendColumn((member) => member.litellm_budget_table, may("spend:read")),
        createdColumn("Joined"),
        actionsColumn((member) => (
          <span class="many-actions">
            {member.obstacles &&
              action(
                member,
                "Limits",
                <StateDialog
                  title={`${userName(member)} in ${group.name}`}
                  of={{ ...holderOf(group), user_id: member.user_id }}
                />,
              )}
            {issues && action(member, "Issue key", <NewMemberKey group={group} member={member} />)}
            {may("user:create") &&
              issues &&
              action(member, "Invite", <Invite user_id={member.user_id} name={userName(member)} group={group} />)}
            {manages && action(member, "Edit", <EditMember group={group} member={member} />)}
            {manages && action(member, suspendVerb(member), <SuspendMember group={group} member={member} />)}
            {manages && action(member, "Remove", <RemoveMember group={group} member={member} />, "quiet danger")}
          </span>
        )),
      ]}
    />
  );
}

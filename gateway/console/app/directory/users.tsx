import type { VNode } from "preact";
import type { Action } from "../../../../shared/actions.js";
import { api, type NamedGroup, type SortOf, type UserInfo, type UserListItem } from "../api/client.js";
import { listUsers } from "../api/lists.js";
import { NewKey } from "../keys/dialogs.js";
import { KeyList } from "../keys/list.js";
import { UserSettings } from "../settings/tab.js";
import { spendTabs } from "../spend/pages.js";
import { Invite } from "../sign-in/invite.js";
import { useParams } from "../state/location.js";
import { isConfined, useViewer, type Viewer } from "../state/viewer.js";
import { MemberStatus, StateBadges, stateFilter, useStateFilter } from "../status/badges.js";
import { StateDialog } from "../status/binding.js";
import { DialogButton } from "../ui/dialog.js";
import { count, humanize, money, until } from "../ui/format.js";
import { Badge, Card, Page, Tabs } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { ResourcePage, type SubjectProps } from "../ui/resource-page.js";
import { Empty } from "../ui/states.js";
import { actionsColumn, createdColumn, Table } from "../ui/table.js";
import { blockVerb } from "./confirmations.js";
import { LimitsCard, ownLimits, spendColumn } from "./limits.js";
import { userName } from "./lookup.js";
import { Person } from "./members.js";
import { Named, useName } from "./named.js";
import { roleFilter } from "./roles.js";
import { BlockUser, DeleteUser, EditUser, NewUser } from "./user-dialogs.js";

/** Others are told only of the part that was charged to them, which must not be set against the whole budget. */
function seesAllSpend(viewer: Viewer, { user_id }: { user_id: string }): boolean {
  const { session } = viewer;
  return viewer.onPlatform("spend:read") || (session.user_id === user_id && !isConfined(session));
}

/** To anyone else the gateway reports nothing spent, which would read as a fact. */
function seesSomeSpend(viewer: Viewer, { user_id }: { user_id: string }): boolean {
  return viewer.anywhere("spend:read") || viewer.session.user_id === user_id;
}

export function UsersPage(): VNode {
  const viewer = useViewer();
  const [role, state] = [useParams().get("role"), useStateFilter()];
  return (
    <Page
      title="Users"
      lead="The people whom you oversee."
      actions={
        viewer.aboveTeams("user:create") && (
          <DialogButton text="New user" look="primary" icon="plus" dialog={<NewUser />} />
        )
      }
    >
      <List<UserListItem, SortOf<"get /user/list">>
        label="Users"
        search="Search by name or email"
        filters={[roleFilter(viewer.policy, "platform"), stateFilter("expired")]}
        load={(query) => listUsers({ ...query, role, state, include_obstacles: true })}
        idOf={(user) => user.user_id}
        empty={
          <Empty icon="user" title="No users yet">
            Adding someone to an organization or a team creates their user.
          </Empty>
        }
        columns={[
          { title: "User", sort: "name", cell: (user) => <Person of={user} /> },
          { title: "Platform role", sort: "user_role", cell: (user) => <Badge>{humanize(user.user_role)}</Badge> },
          {
            title: "Status",
            cell: ({ obstacles = [] }) => <StateBadges obstacles={obstacles} level="user" />,
            note: ownLimits,
          },
          { title: "Teams", look: "number", cell: (user) => count(user.teams.length) },
          { title: "Keys", look: "number", cell: (user) => count(user.key_count) },
          viewer.anywhere("spend:read") &&
            spendColumn((user) => (seesAllSpend(viewer, user) ? user : null), viewer.onPlatform("spend:read")),
          createdColumn(),
        ]}
      />
    </Page>
  );
}

function UserBadges({ of: user }: { of: Pick<UserInfo, "user_role" | "blocked"> }): VNode {
  return (
    <span class="chips">
      <Badge>{humanize(user.user_role)}</Badge>
      {user.blocked && <Badge tone="bad">Blocked</Badge>}
    </span>
  );
}

const ASKED: Action[] = ["user:update", "user:set_role", "user:set_limits", "user:block", "user:delete", "key:create"];

export function UserPage({ id }: { id: string }): VNode {
  const read = (): Promise<UserInfo> => api("get /v2/user/info", { user_id: id });
  return <ResourcePage resource={{ type: "user", id }} asks={ASKED} read={read} View={UserDetails} />;
}

function UserDetails({ of: user, may }: SubjectProps<UserInfo>): VNode {
  const viewer = useViewer();
  const [name, holders] = [userName(user), { user_id: user.user_id }];
  const issue = may("key:create") && (
    <DialogButton
      text="Issue key"
      icon="plus"
      dialog={<NewKey title={`Issue a key for ${name}`} holders={holders} />}
    />
  );
  return (
    <Page
      title={name}
      back={viewer.anywhere("user:read") && { page: "users", label: "Users" }}
      badges={<UserBadges of={user} />}
      lead={user.user_alias?.trim() && user.user_email}
      actions={
        <>
          {viewer.onPlatform("user:create") && may("key:create") && (
            <DialogButton text="Invite" dialog={<Invite {...holders} name={name} />} />
          )}
          {(may("user:update") || may("user:set_role") || may("user:set_limits")) && (
            <DialogButton text="Edit" dialog={<EditUser of={user} may={may} />} />
          )}
          {may("user:block") && <DialogButton text={blockVerb(user.blocked)} dialog={<BlockUser of={user} />} />}
          {may("user:delete") && <DialogButton text="Delete" look="danger" dialog={<DeleteUser of={user} />} />}
        </>
      }
    >
      <LimitsCard
        of={seesAllSpend(viewer, user) ? user : { ...user, spend: null }}
        inherits={user.teams.length + user.organization_memberships.length > 0}
        more={[
          !seesAllSpend(viewer, user) &&
            seesSomeSpend(viewer, user) && ["Spend that you oversee", <strong>{money(user.spend)}</strong>],
          ["Id", <span class="mono">{user.user_id}</span>],
        ]}
      />
      <Tabs
        tabs={[
          ["Keys", <KeyList holders={holders} actions={issue} />],
          ["Memberships", <Memberships of={user} />],
          ...(seesSomeSpend(viewer, user) ? spendTabs(holders) : []),
          ["Settings", <UserSettings of={user} may={may} />],
        ]}
      />
    </Page>
  );
}

function Memberships({ of: user }: { of: UserInfo }): VNode {
  const rows = [
    ...user.organization_memberships.map((one) => ({
      ...one,
      kind: "organization" as const,
      id: one.organization_id,
      role: one.user_role,
    })),
    ...user.team_memberships.map((one) => ({ ...one, kind: "team" as const, id: one.team_id })),
  ];
  // The gateway gives a membership's terms only to those who read its spend.
  const otherTeams = user.teams.filter((id) => !user.team_memberships.some(({ team_id }) => team_id === id));
  return (
    <Card>
      {otherTeams.length > 0 && (
        <ul class="padded holdings" aria-label="Teams">
          {otherTeams.map((id) => (
            <li key={id}>
              In the team <Named kind="team" id={id} />, whose page has their role.
            </li>
          ))}
        </ul>
      )}
      <Table
        label="Memberships"
        rows={rows}
        empty={
          otherTeams.length > 0 ? (
            <></>
          ) : (
            <Empty icon="team" title="No memberships">
              Add them from an organization's or a team's page.
            </Empty>
          )
        }
        idOf={({ kind, id }) => `${kind} ${id}`}
        columns={[
          { title: "Member of", cell: ({ kind, id }) => <Named kind={kind} id={id} /> },
          { title: "Kind", cell: ({ kind }) => humanize(kind) },
          { title: "Role", cell: ({ role }) => <Badge>{humanize(role)}</Badge> },
          {
            title: "Status",
            cell: (row) => <MemberStatus of={row} level={`${row.kind}_member`} />,
            note: (row) => [until(row.expires_at), ownLimits(row.litellm_budget_table)].filter(Boolean).join(" · "),
          },
          spendColumn<(typeof rows)[number]>((row) => row.litellm_budget_table, false),
          actionsColumn<(typeof rows)[number]>(({ kind, id }) => <MembershipLimits user={user} kind={kind} id={id} />),
        ]}
      />
    </Card>
  );
}

function MembershipLimits({ user, kind, id }: { user: UserInfo; kind: NamedGroup["type"]; id: string }): VNode {
  const group = useName(kind, id) ?? `this ${kind}`;
  const dialog = (
    <StateDialog title={`${userName(user)} in ${group}`} of={{ user_id: user.user_id, [`${kind}_id`]: id }} />
  );
  return <DialogButton text="Limits" look="quiet" label={`Limits: ${group}`} dialog={dialog} />;
}

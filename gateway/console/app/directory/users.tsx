import type { VNode } from "preact";
import { api } from "../api/client.js";
import { permissionsOn } from "../api/permissions.js";
import type { Output, SortOf, User } from "../api/types.js";
import { NewKey } from "../keys/dialogs.js";
import { KeyList } from "../keys/list.js";
import { CallList } from "../spend/calls.js";
import { SpendReport } from "../spend/report.js";
import { useLoad } from "../state/load.js";
import { useParams } from "../state/location.js";
import { isConfined, useViewer, type Viewer } from "../state/viewer.js";
import { openDialog } from "../ui/dialog.js";
import { count, day, money, words } from "../ui/format.js";
import { Badge, Button, Card, Page, Tabs } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty, LoadedPage } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Invite } from "./invitation.js";
import { LimitsCard, SpendOfBudget } from "./limits.js";
import { userName } from "./lookup.js";
import { Person } from "./members.js";
import { Named } from "./named.js";
import { roleOptions } from "./roles.js";
import { BlockUser, DeleteUser, EditUser, NewUser } from "./user-dialogs.js";

/** Others are told only of the part that was charged to them, which must not be set against the whole budget. */
function seesAllSpend(viewer: Viewer, { user_id }: { user_id: string }): boolean {
  const { session } = viewer;
  return viewer.onPlatform("spend:read") || (session.user_id === user_id && !isConfined(session));
}

export function UsersPage(): VNode {
  const viewer = useViewer();
  const role = useParams().get("role");
  return (
    <Page
      title="Users"
      lead="The people whom you oversee."
      actions={
        viewer.placesFor("user:create").some(({ type }) => type !== "team") && (
          <Button look="primary" icon="plus" onClick={() => openDialog(<NewUser />)}>
            New user
          </Button>
        )
      }
    >
      <List<Output<"get /user/list">["users"][number], SortOf<"get /user/list">>
        label="Users"
        search="Search by name or email"
        filters={[
          {
            name: "role",
            label: "Platform role",
            options: [["", "All roles"], ...roleOptions(viewer.policy, "platform")],
          },
        ]}
        inputs={[]}
        load={async (query) => {
          const page = await api("get /user/list", { ...query, role });
          return { ...page, rows: page.users };
        }}
        idOf={(user) => user.user_id}
        empty={
          <Empty icon="user" title="No users yet">
            Adding someone to an organization or a team creates their user.
          </Empty>
        }
        columns={[
          { title: "User", sort: "user_email", cell: (user) => <Person of={user} /> },
          { title: "Platform role", sort: "user_role", cell: (user) => <Standing of={user} /> },
          { title: "Teams", look: "number", cell: (user) => count(user.teams.length) },
          { title: "Keys", look: "number", cell: (user) => count(user.key_count) },
          {
            title: "Spend",
            sort: viewer.onPlatform("spend:read") && "spend",
            look: "number",
            cell: (user) => <SpendOfBudget limits={seesAllSpend(viewer, user) ? user : null} spend={user.spend} />,
          },
          { title: "Created", sort: "created_at", look: "nowrap", cell: (user) => day(user.created_at) },
        ]}
      />
    </Page>
  );
}

function Standing({ of: user }: { of: Pick<User, "user_role" | "blocked"> }): VNode {
  return (
    <span class="chips">
      <Badge>{words(user.user_role)}</Badge>
      {user.blocked && <Badge tone="bad">Blocked</Badge>}
    </span>
  );
}

export function UserPage({ id }: { id: string }): VNode {
  const viewer = useViewer();
  const load = useLoad(async () => {
    const [user, may] = await Promise.all([
      api("get /v2/user/info", { user_id: id }),
      permissionsOn({ type: "user", id }, [
        "user:update",
        "user:set_role",
        "user:set_limits",
        "user:block",
        "user:delete",
        "key:create",
      ]),
    ]);
    return { user, may };
  }, [id]);
  return (
    <LoadedPage noun="User" load={load}>
      {({ user, may }) => {
        const [name, place] = [userName(user), { user_id: user.user_id }];
        const issue = may("key:create") && (
          <Button icon="plus" onClick={() => openDialog(<NewKey title={`Issue a key for ${name}`} place={place} />)}>
            Issue key
          </Button>
        );
        return (
          <Page
            title={name}
            back={viewer.anywhere("user:read") && { page: "users", label: "Users" }}
            badges={<Standing of={user} />}
            lead={user.user_alias && user.user_email}
            actions={
              <>
                {viewer.onPlatform("user:create") && may("key:create") && (
                  <Button onClick={() => openDialog(<Invite {...place} name={name} />)}>Invite</Button>
                )}
                {(may("user:update") || may("user:set_role") || may("user:set_limits")) && (
                  <Button onClick={() => openDialog(<EditUser of={user} may={may} />)}>Edit</Button>
                )}
                {may("user:block") && (
                  <Button onClick={() => openDialog(<BlockUser of={user} />)}>
                    {user.blocked ? "Unblock" : "Block"}
                  </Button>
                )}
                {may("user:delete") && (
                  <Button look="danger" onClick={() => openDialog(<DeleteUser of={user} />)}>
                    Delete
                  </Button>
                )}
              </>
            }
          >
            <LimitsCard
              of={seesAllSpend(viewer, user) ? user : { ...user, spend: null }}
              inherits={user.teams.length + user.organization_memberships.length > 0}
              more={[
                !seesAllSpend(viewer, user) && ["Spend that you oversee", <strong>{money(user.spend)}</strong>],
                ["Id", <span class="mono">{user.user_id}</span>],
              ]}
            />
            <Tabs
              tabs={[
                ["Keys", <KeyList place={place} actions={issue} />],
                ["Memberships", <Memberships of={user} />],
                ["Spend", <SpendReport of={place} />],
                ["Calls", <CallList of={place} />],
              ]}
            />
          </Page>
        );
      }}
    </LoadedPage>
  );
}

function Memberships({ of: user }: { of: User }): VNode {
  const rows = [
    ...user.organization_memberships.map((one) => ({
      ...one,
      kind: "organization" as const,
      id: one.organization_id,
      role: one.user_role,
    })),
    ...user.team_memberships.map((one) => ({ ...one, kind: "team" as const, id: one.team_id })),
  ];
  return (
    <Card>
      {rows.length === 0 ? (
        <Empty icon="team" title="No memberships">
          Add them from an organization's or a team's page.
        </Empty>
      ) : (
        <Table
          label="Memberships"
          rows={rows}
          idOf={({ kind, id }) => `${kind} ${id}`}
          columns={[
            { title: "Member of", cell: ({ kind, id }) => <Named kind={kind} id={id} /> },
            { title: "Kind", cell: ({ kind }) => words(kind) },
            { title: "Role", cell: ({ role }) => <Badge>{words(role)}</Badge> },
            {
              title: "Spend",
              look: "number",
              cell: (row) => <SpendOfBudget limits={row.litellm_budget_table} spend={row.spend} />,
            },
          ]}
        />
      )}
    </Card>
  );
}

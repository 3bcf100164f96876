import type { ComponentChildren, VNode } from "preact";
import { api } from "../api/client.js";
import { permissionsOn } from "../api/permissions.js";
import type { Group, SortOf, Team } from "../api/types.js";
import { KeyList } from "../keys/list.js";
import { CallList } from "../spend/calls.js";
import { SpendReport } from "../spend/report.js";
import { useLoad } from "../state/load.js";
import { href, navigate } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { openDialog } from "../ui/dialog.js";
import { count, day } from "../ui/format.js";
import { Badge, Button, Page, Tabs } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty, LoadedPage } from "../ui/states.js";
import { LimitsCard, Models, SpendOfBudget } from "./limits.js";
import { teamName } from "./lookup.js";
import { MemberList } from "./members.js";
import { whyMissing } from "./missing.js";
import { Named } from "./named.js";
import { BlockTeam, DeleteTeam, EditTeam, MoveTeam, NewTeam } from "./team-dialogs.js";

interface TeamListProps {
  of: { organization_id?: string; user_id?: string };
  sortsBySpend?: boolean;
  actions?: ComponentChildren;
}

export function TeamList({ of: filter, sortsBySpend = false, actions }: TeamListProps): VNode {
  return (
    <List<Team, SortOf<"get /v2/team/list">>
      label="Teams"
      search="Search by name"
      actions={actions}
      inputs={[filter]}
      load={async ({ search, ...query }) => {
        const page = await api("get /v2/team/list", {
          ...filter,
          ...query,
          team_alias: search,
          include_members: false,
        });
        return { ...page, rows: page.teams };
      }}
      idOf={(team) => team.team_id}
      empty={
        <Empty icon="team" title="No teams yet">
          A team shares a budget and a list of models among its members.
        </Empty>
      }
      columns={[
        {
          title: "Team",
          sort: "team_alias",
          cell: (team) => (
            <>
              <a href={href("team", { id: team.team_id })}>{teamName(team)}</a>{" "}
              {team.blocked && <Badge tone="bad">Blocked</Badge>}
            </>
          ),
        },
        !filter.organization_id && {
          title: "Organization",
          cell: (team) => <Named kind="organization" id={team.organization_id} />,
        },
        {
          title: "Models",
          cell: (team) => <Models models={team.models} most={2} inherits={team.organization_id !== null} />,
        },
        { title: "Members", look: "number", cell: (team) => count(team.members_count) },
        {
          title: "Spend",
          sort: sortsBySpend && "spend",
          look: "number",
          cell: (team) => <SpendOfBudget limits={team} spend={team.spend} />,
        },
        { title: "Created", sort: "created_at", look: "nowrap", cell: (team) => day(team.created_at) },
      ]}
    />
  );
}

export function TeamsPage(): VNode {
  const viewer = useViewer();
  return (
    <Page
      title="Teams"
      lead="A team pays for its keys, and its limits bind them."
      actions={
        viewer.placesFor("team:create").some(({ type }) => type !== "team") && (
          <Button
            look="primary"
            icon="plus"
            onClick={() => openDialog(<NewTeam onDone={(id) => navigate(href("team", { id }))} />)}
          >
            New team
          </Button>
        )
      }
    >
      <TeamList of={{}} sortsBySpend={viewer.onPlatform("spend:read")} />
    </Page>
  );
}

export function TeamPage({ id }: { id: string }): VNode {
  const load = useLoad(async () => {
    const resource = { type: "team", id } as const;
    const [{ teams }, may] = await Promise.all([
      api("get /v2/team/list", { team_id: id, include_members: false }),
      permissionsOn(resource, [
        "team:update",
        "team:set_limits",
        "team:manage_members",
        "team:block",
        "team:move",
        "team:delete",
        "user:create",
        "user:read",
        "key:read",
        "key:set_limits",
        "spend:read",
      ]),
    ]);
    return { team: teams[0] ?? (await whyMissing(resource)), may };
  }, [id]);
  return (
    <LoadedPage noun="Team" load={load}>
      {({ team, may }) => {
        const group: Group = { type: "team", id, name: teamName(team) };
        const place = { team_id: id };
        return (
          <Page
            title={group.name}
            back={{ page: "teams", label: "Teams" }}
            badges={team.blocked && <Badge tone="bad">Blocked</Badge>}
            actions={
              <>
                {(may("team:update") || may("team:set_limits")) && (
                  <Button onClick={() => openDialog(<EditTeam of={team} may={may} />)}>Edit</Button>
                )}
                {may("team:move") && <Button onClick={() => openDialog(<MoveTeam of={team} />)}>Move</Button>}
                {may("team:block") && (
                  <Button onClick={() => openDialog(<BlockTeam of={team} />)}>
                    {team.blocked ? "Unblock" : "Block"}
                  </Button>
                )}
                {may("team:delete") && (
                  <Button look="danger" onClick={() => openDialog(<DeleteTeam of={team} />)}>
                    Delete
                  </Button>
                )}
              </>
            }
          >
            <LimitsCard
              of={team}
              inherits={team.organization_id !== null}
              more={[
                ["Organization", <Named kind="organization" id={team.organization_id} />],
                ["Id", <span class="mono">{id}</span>],
              ]}
            />
            <Tabs
              tabs={[
                ["Members", <MemberList group={group} may={may} />],
                may("key:read") && ["Keys", <KeyList place={place} />],
                may("spend:read") && ["Spend", <SpendReport of={place} />],
                may("spend:read") && ["Calls", <CallList of={place} />],
              ]}
            />
          </Page>
        );
      }}
    </LoadedPage>
  );
}

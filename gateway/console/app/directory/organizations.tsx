import type { VNode } from "preact";
import { api } from "../api/client.js";
import { permissionsOn } from "../api/permissions.js";
import type { Group, Organization, SortOf } from "../api/types.js";
import { KeyList } from "../keys/list.js";
import { CallList } from "../spend/calls.js";
import { SpendReport } from "../spend/report.js";
import { useLoad } from "../state/load.js";
import { href, navigate } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { openDialog } from "../ui/dialog.js";
import { count, day } from "../ui/format.js";
import { Button, Page, Tabs } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty, LoadedPage } from "../ui/states.js";
import { LimitsCard, Models, SpendOfBudget } from "./limits.js";
import { MemberList } from "./members.js";
import { DeleteOrganization, EditOrganization, NewOrganization } from "./organization-dialogs.js";
import { whyMissing } from "./missing.js";
import { NewTeam } from "./team-dialogs.js";
import { TeamList } from "./teams.js";

export function OrganizationsPage(): VNode {
  const viewer = useViewer();
  const oversees = viewer.placesFor("user:read").some(({ type }) => type !== "team");
  const create = (): void => openDialog(<NewOrganization onDone={(id) => navigate(href("organization", { id }))} />);
  return (
    <Page
      title="Organizations"
      lead="An organization's budget and models bind all of its teams and members."
      actions={
        viewer.onPlatform("organization:create") && (
          <Button look="primary" icon="plus" onClick={create}>
            New organization
          </Button>
        )
      }
    >
      <List<Organization, SortOf<"get /v2/organization/list">>
        label="Organizations"
        search="Search by name"
        inputs={[]}
        load={async (query) => {
          const page = await api("get /v2/organization/list", query);
          return { ...page, rows: page.organizations };
        }}
        idOf={(one) => one.organization_id}
        empty={
          <Empty icon="organization" title="No organizations yet">
            Make one for each department or company that has a budget and admins of its own.
          </Empty>
        }
        columns={[
          {
            title: "Organization",
            sort: "organization_alias",
            cell: (one) => <a href={href("organization", { id: one.organization_id })}>{one.organization_alias}</a>,
          },
          { title: "Models", cell: (one) => <Models models={one.models} most={2} /> },
          oversees && { title: "Teams", look: "number", cell: (one) => count(one.teams_count) },
          oversees && { title: "Members", look: "number", cell: (one) => count(one.members_count) },
          {
            title: "Spend",
            sort: viewer.onPlatform("spend:read") && "spend",
            look: "number",
            cell: (one) => <SpendOfBudget limits={one.litellm_budget_table} spend={one.spend} />,
          },
          { title: "Created", sort: "created_at", look: "nowrap", cell: (one) => day(one.created_at) },
        ]}
      />
    </Page>
  );
}

export function OrganizationPage({ id }: { id: string }): VNode {
  const load = useLoad(async () => {
    const resource = { type: "organization", id } as const;
    const [{ organizations }, may] = await Promise.all([
      api("get /v2/organization/list", { organization_ids: [id] }),
      permissionsOn(resource, [
        "organization:update",
        "organization:set_limits",
        "organization:manage_members",
        "organization:delete",
        "team:create",
        "user:create",
        "user:read",
        "key:read",
        "key:set_limits",
        "spend:read",
      ]),
    ]);
    return { organization: organizations[0] ?? (await whyMissing(resource)), may };
  }, [id]);
  return (
    <LoadedPage noun="Organization" load={load}>
      {({ organization, may }) => {
        const group: Group = { type: "organization", id, name: organization.organization_alias };
        const place = { organization_id: id };
        const newTeam = may("team:create") && (
          <Button icon="plus" onClick={() => openDialog(<NewTeam organization={group} />)}>
            New team
          </Button>
        );
        return (
          <Page
            title={group.name}
            back={{ page: "organizations", label: "Organizations" }}
            actions={
              <>
                {(may("organization:update") || may("organization:set_limits")) && (
                  <Button onClick={() => openDialog(<EditOrganization of={organization} may={may} />)}>Edit</Button>
                )}
                {may("organization:delete") && (
                  <Button look="danger" onClick={() => openDialog(<DeleteOrganization of={organization} />)}>
                    Delete
                  </Button>
                )}
              </>
            }
          >
            <LimitsCard
              of={{ ...organization.litellm_budget_table, ...organization }}
              more={[["Id", <span class="mono">{id}</span>]]}
            />
            <Tabs
              tabs={[
                ["Teams", <TeamList of={place} sortsBySpend={may("spend:read")} actions={newTeam} />],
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

/** What an organization, team, user or key has beside its plain limits, each with a dialog of its own. */
import type { ComponentProps, VNode } from "preact";
import { tagsIn } from "../../../../shared/entities.js";
import {
  writeOf,
  type KeyView,
  type OrganizationListItem,
  type TeamListItem,
  type UserInfo,
  type Write,
} from "../api/client.js";
import { BudgetPicker } from "../budgets/picker.js";
import { followingWarnings } from "../budgets/warnings.js";
import { perModel } from "../directory/limits.js";
import { useViewer } from "../state/viewer.js";
import { DialogButton, FormDialog } from "../ui/dialog.js";
import type { FormValues } from "../ui/form.js";
import { Card } from "../ui/layout.js";
import type { SubjectProps } from "../ui/resource-page.js";
import { actionsColumn, Table } from "../ui/table.js";
import { keyHolder, organizationHolder, teamHolder, userHolder, type SettingsHolder } from "./holder.js";
import { EditRoutes, routesInWords } from "./key-routes.js";
import { EditMemberLimits, EditPermissions, memberLimitsInWords, permissionsInWords } from "./members.js";
import { EditModelLimits } from "./model-limits.js";
import { EditPolicySettings, policySettingsInWords } from "./policy-settings.js";
import { EditTags } from "./tags.js";
import { EditTools, toolsInWords } from "./tools.js";

interface SettingRow {
  title: string;
  lines: string[];
  /** What holds while there are no lines. */
  unset: string;
  /** Nothing where the viewer may not change it. */
  dialog: VNode | false;
}

function tagsRow(holder: SettingsHolder, tags: string[], mayChange: boolean): SettingRow {
  return { title: "Tags", lines: tags, unset: "None", dialog: mayChange && <EditTags of={holder} tags={tags} /> };
}

export function OrganizationSettings({ of, may }: SubjectProps<OrganizationListItem>): VNode {
  const [holder, { organization_id }] = [organizationHolder(of), of];
  const more = policyRow(may("organization:update"), {
    name: holder.name,
    settings: of.policy_settings,
    update: (policy_settings) => writeOf("patch /organization/update", { organization_id, policy_settings }),
  });
  return <SettingsTable of={holder} mayChange={may("organization:set_limits")} more={[more]} />;
}

function policyRow(mayChange: boolean, props: ComponentProps<typeof EditPolicySettings>): SettingRow {
  const dialog = mayChange && <EditPolicySettings {...props} />;
  return { title: "Settings for house rules", lines: policySettingsInWords(props.settings), unset: "None", dialog };
}

export function UserSettings({ of, may }: SubjectProps<UserInfo>): VNode {
  return <SettingsTable of={userHolder(of)} mayChange={may("user:set_limits")} />;
}

export function TeamSettings({ of: team, may }: SubjectProps<TeamListItem>): VNode {
  const [holder, { team_id }] = [teamHolder(team), team];
  const more: SettingRow[] = [
    {
      title: "Each member's limits",
      lines: memberLimitsInWords(team),
      unset: "None",
      dialog: may("team:set_limits") && <EditMemberLimits of={team} />,
    },
    {
      title: "What members may do",
      lines: permissionsInWords(team),
      unset: "Manage their own keys, which is the default",
      dialog: may("team:manage_members") && <EditPermissions of={team} />,
    },
    policyRow(may("team:update"), {
      name: holder.name,
      settings: team.policy_settings,
      update: (policy_settings) => writeOf("post /team/update", { team_id, policy_settings }),
    }),
    tagsRow(holder, tagsIn(team.metadata), may("team:set_limits")),
  ];
  return <SettingsTable of={holder} mayChange={may("team:set_limits")} more={more} />;
}

/** Whoever may update a key may narrow it. The gateway refuses them the rest. */
export function KeySettings({ of: key, may }: SubjectProps<KeyView>): VNode {
  const mayChange = may("key:update");
  const routes: SettingRow = {
    title: "Routes",
    lines: routesInWords(key),
    unset: "All that its rights allow",
    dialog: mayChange && <EditRoutes of={key} />,
  };
  return (
    <SettingsTable
      of={keyHolder(key)}
      mayChange={mayChange}
      more={[routes, tagsRow(keyHolder(key), key.tags, mayChange)]}
    />
  );
}

function SettingsTable({
  of: holder,
  mayChange,
  more = [],
}: {
  of: SettingsHolder;
  mayChange: boolean;
  more?: SettingRow[];
}): VNode {
  const { stored } = holder;
  const readsBudgets = useViewer().onPlatform("spend:read");
  const rows: SettingRow[] = [
    {
      title: "MCP servers",
      lines: toolsInWords(stored.object_permission),
      unset: "No list of its own",
      dialog: mayChange && <EditTools of={holder} />,
    },
    {
      title: "Limits for single models",
      lines: perModel(stored),
      unset: "None",
      dialog: mayChange && <EditModelLimits of={holder} />,
    },
    {
      title: "Shared budget",
      lines: stored.budget_id === null ? [] : [stored.budget_id],
      unset: "None",
      dialog: mayChange && readsBudgets && <FollowBudget of={holder} />,
    },
    ...more,
  ];
  return (
    <Card>
      <Table
        label="Settings"
        rows={rows}
        idOf={({ title }) => title}
        columns={[
          { title: "Setting", cell: ({ title }) => <strong>{title}</strong> },
          {
            title: "Now",
            cell: ({ lines, unset }) =>
              lines.length > 0 ? lines.map((line) => <div key={line}>{line}</div>) : <span class="muted">{unset}</span>,
          },
          actionsColumn<SettingRow>(
            ({ title, dialog }) =>
              dialog && <DialogButton text="Change" look="quiet" label={`Change: ${title}`} dialog={dialog} />,
          ),
        ]}
      />
    </Card>
  );
}

function FollowBudget({ of: { name, limits, stored, update } }: { of: SettingsHolder }): VNode {
  const follow = (values: FormValues): Write<unknown> => update({ budget_id: values.exact("budget_id") || null });
  const save = (values: FormValues): Promise<string> =>
    follow(values)
      .send()
      .then(() => "The shared budget is saved.");
  const warn = followingWarnings({ budget: stored.budget_id, limits }, follow);
  return (
    <FormDialog title={`Shared budget of ${name}`} submit="Save" warn={warn} onSubmit={save}>
      <BudgetPicker value={stored.budget_id} hint="Empty it to follow none." />
      <p>
        {name} takes from the budget each limit that it doesn't set itself, and follows the budget's later changes. Its
        spend stays its own.
      </p>
    </FormDialog>
  );
}

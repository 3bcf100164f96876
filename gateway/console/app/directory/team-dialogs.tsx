import type { VNode } from "preact";
import { api, writeOf, type TeamListItem, type Write } from "../api/client.js";
import { useLoad } from "../state/load.js";
import { href, navigate } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { FormDialog } from "../ui/dialog.js";
import { TextField } from "../ui/fields.js";
import { invalid, type FormValues } from "../ui/form.js";
import type { SubjectProps } from "../ui/resource-page.js";
import { Loaded } from "../ui/states.js";
import { BlockDialog, ConfirmDialog } from "./confirmations.js";
import { consequenceWarnings } from "./consequences.js";
import { changedLimits, LimitFields, LimitsLocked, limitWarnings } from "./limit-fields.js";
import { entriesOf, teamName, type DirectoryEntry } from "./lookup.js";
import { OrganizationPicker, Picker } from "./picker.js";

export function NewTeam({
  organization,
  onDone,
}: {
  organization?: Pick<DirectoryEntry, "id" | "name">;
  onDone?: (id: string) => void;
}): VNode {
  const viewer = useViewer();
  async function create(values: FormValues): Promise<string> {
    const team = await api("post /team/new", {
      team_alias: values.text("team_alias"),
      organization_id: organization?.id ?? values.changed("organization_id"),
      ...changedLimits(values),
    });
    onDone?.(team.team_id);
    return `${teamName(team)} is created.`;
  }
  return (
    <FormDialog
      title={organization ? `New team in ${organization.name}` : "New team"}
      submit="Create team"
      warn={limitWarnings({ level: "team", organization_id: organization?.id })}
      onSubmit={create}
    >
      <TextField name="team_alias" label="Name" required />
      {!organization && <OrganizationPicker places={viewer.placesFor("team:create")} />}
      {viewer.anywhere("team:set_limits") && <LimitFields metadata={{}} />}
    </FormDialog>
  );
}

export function EditTeam({ of: team, may }: SubjectProps<TeamListItem>): VNode {
  async function save(values: FormValues): Promise<string> {
    await api("post /team/update", {
      team_id: team.team_id,
      team_alias: values.changed("team_alias", team.team_alias),
      ...changedLimits(values, team),
    });
    return "The team is saved.";
  }
  return (
    <FormDialog
      title={`Edit ${teamName(team)}`}
      submit="Save"
      warn={limitWarnings({ level: "team", team_id: team.team_id }, team)}
      onSubmit={save}
    >
      {may("team:update") && (
        <TextField name="team_alias" label="Name" value={team.team_alias} required={Boolean(team.team_alias?.trim())} />
      )}
      {may("team:set_limits") ? (
        <LimitFields limits={team} metadata={team.metadata} />
      ) : (
        <LimitsLocked ask={team.organization_id === null ? "a platform admin" : "an admin of its organization"} />
      )}
    </FormDialog>
  );
}

export function MoveTeam({ of: team }: { of: TeamListItem }): VNode {
  const { organization_id: id } = team;
  const load = useLoad(() => entriesOf("organization", id === null ? [] : [id]), [id]);
  function move(values: FormValues): Write<unknown> {
    const organization_id = values.exact("organization_id");
    if (!values.has("organization_id") || organization_id === (id ?? ""))
      throw invalid("organization_id", "The team is there already.");
    return writeOf("post /team/update", { team_id: team.team_id, organization_id });
  }
  const save = async (values: FormValues): Promise<string> =>
    move(values)
      .send()
      .then(() => "The team is moved.");
  return (
    <FormDialog title={`Move ${teamName(team)}`} submit="Move team" warn={consequenceWarnings(move)} onSubmit={save}>
      <Loaded load={load}>
        {([present]) => (
          <Picker
            kind="organization"
            initial={present}
            name="organization_id"
            label="To organization"
            hint="With none, the team stands alone."
          />
        )}
      </Loaded>
      <p>
        Its members and keys go with it. Someone who is in the present organization only through this team leaves it,
        and their other keys there are deleted.
      </p>
    </FormDialog>
  );
}

export function BlockTeam({ of: team }: { of: TeamListItem }): VNode {
  const update = (blocked: boolean): Write<unknown> => writeOf("post /team/update", { team_id: team.team_id, blocked });
  return (
    <BlockDialog kind="team" name={teamName(team)} blocked={team.blocked} update={update}>
      <p>All of its keys {team.blocked ? "work again" : "are refused"} from their next request. Nothing is deleted.</p>
    </BlockDialog>
  );
}

export function DeleteTeam({ of: team }: { of: TeamListItem }): VNode {
  return (
    <ConfirmDialog
      title={`Delete ${teamName(team)}?`}
      submit="Delete team"
      write={writeOf("post /team/delete", { team_ids: [team.team_id] })}
      done={`${teamName(team)} is deleted.`}
      onDone={() => navigate(href("teams"))}
    />
  );
}

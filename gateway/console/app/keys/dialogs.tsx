import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { api, writeOf, type KeyHolders, type KeyView, type Write } from "../api/client.js";
import { BlockDialog, ConfirmDialog } from "../directory/confirmations.js";
import { Consequences } from "../directory/consequences.js";
import { changedLimits, LimitFields, limitWarnings } from "../directory/limit-fields.js";
import { entriesOf, keyName } from "../directory/lookup.js";
import { Picker } from "../directory/picker.js";
import { useLoad } from "../state/load.js";
import { useViewer } from "../state/viewer.js";
import { Obstacles } from "../status/binding.js";
import { FormDialog } from "../ui/dialog.js";
import { SelectField, TextField, type SelectOption } from "../ui/fields.js";
import type { FormValues } from "../ui/form.js";
import { day } from "../ui/format.js";
import { Notice } from "../ui/states.js";
import { DescendantsNotice } from "./descendants.js";
import { showSecret } from "./secret.js";

const LIFETIMES: SelectOption[] = [
  ["1d", "In 1 day"],
  ["7d", "In 7 days"],
  ["30d", "In 30 days"],
  ["90d", "In 90 days"],
  ["365d", "In a year"],
];

interface NewKeyProps {
  title: string;
  /** What is settled before the form opens. */
  holders: KeyHolders;
  /** Fields for the other holders. */
  children?: VNode | VNode[];
}

export function NewKey({ title, holders, children }: NewKeyProps): VNode {
  const { session } = useViewer();
  const inherits = session.key_id !== null && holders.user_id === session.user_id;
  async function issue(values: FormValues): Promise<void> {
    const key = await api("post /key/generate", {
      user_id: values.changed("user_id"),
      team_id: values.changed("team_id"),
      ...holders,
      key_alias: values.changed("key_alias"),
      duration: values.changed("duration"),
      ...changedLimits(values),
    });
    showSecret(key);
  }
  return (
    <FormDialog title={title} submit="Create key" warn={limitWarnings({ level: "key", ...holders })} onSubmit={issue}>
      <div class="pair">
        <TextField name="key_alias" label="Name" placeholder="Where it is used" />
        <SelectField
          name="duration"
          label="Expires"
          options={[["", inherits ? "With my sign-in key" : "Never"], ...LIFETIMES]}
        />
      </div>
      {children}
      <LimitFields metadata={{}} />
    </FormDialog>
  );
}

export function NewOwnKey({ user_id }: { user_id: string }): VNode {
  return (
    <NewKey title="Create a key" holders={{ user_id }}>
      <OwnPayer />
    </NewKey>
  );
}

function OwnPayer(): VNode | null {
  const { session, user } = useViewer();
  const ids = session.key_kind === "team" ? [] : (user?.teams.slice(0, 100) ?? []);
  const teams = useLoad(() => entriesOf("team", ids), [ids]).data ?? [];
  if (ids.length === 0) return null;
  const options = teams.map(({ id, name, detail }): SelectOption => [id, detail ? `${name} (${detail})` : name]);
  return (
    <SelectField name="team_id" label="Charged to" options={[["", "Whoever pays for me by default"], ...options]} />
  );
}

export function NewKeyForAnyone(): VNode {
  return (
    <NewKey title="Issue a key" holders={{}}>
      <Picker
        kind="user"
        name="user_id"
        label="Owner"
        hint="With none, the key is yours, or a service key of a team that you are not in."
      />
      <Picker
        kind="team"
        name="team_id"
        label="Team"
        hint="The team pays, and its limits bind the key. The owner joins it."
      />
    </NewKey>
  );
}

export function EditKey({ of: key }: { of: KeyView }): VNode {
  async function save(values: FormValues): Promise<string> {
    await api("post /key/update", {
      key: key.token,
      key_alias: values.changed("key_alias", key.key_alias),
      duration: values.changed("duration"),
      ...changedLimits(values, key),
    });
    return "The key is saved.";
  }
  const now: SelectOption[] = key.expires
    ? [
        ["", day(key.expires)],
        ["-1", "Never"],
      ]
    : [["", "Never"]];
  return (
    <FormDialog
      title={`Edit ${keyName(key)}`}
      submit="Save"
      warn={limitWarnings({ level: "key", key: key.token }, key)}
      onSubmit={save}
    >
      <div class="pair">
        <TextField name="key_alias" label="Name" value={key.key_alias} />
        <SelectField name="duration" label="Expires" options={[...now, ...LIFETIMES]} />
      </div>
      <LimitFields limits={key} metadata={key.metadata} />
    </FormDialog>
  );
}

export function RotateKey({ of: key, onDone }: { of: KeyView; onDone?: (id: string) => void }): VNode {
  const state = useLoad(() => api("post /policy/state", { key: key.token }), []);
  const [grace, setGrace] = useState("");
  const planned = useLoad(
    () => writeOf("post /key/regenerate", { key: key.token, grace_period: grace || undefined }).dryRun(),
    [grace],
  );
  const obstacles = state.data?.obstacles ?? [];
  const lasting = obstacles.filter(({ cause, level }) => cause !== "expired" || level !== "key");
  async function rotate(values: FormValues): Promise<void> {
    const [grace_period, duration] = [values.changed("grace_period"), values.changed("duration")];
    const rotated = await api("post /key/regenerate", { key: key.token, grace_period, duration });
    showSecret(rotated, onDone);
  }
  return (
    <FormDialog title={`Rotate ${keyName(key)}?`} submit="Rotate key" onSubmit={rotate}>
      <p aria-busy={state.busy || planned.busy}>The key gets a new secret. Its spend and limits carry over.</p>
      {lasting.length > 0 && <Obstacles title="The new secret will be refused too" of={lasting} />}
      {lasting.length < obstacles.length && (
        <SelectField
          name="duration"
          label="The key has expired. It next expires"
          value="30d"
          options={[...LIFETIMES, ["", "Leave it expired"]]}
        />
      )}
      {key.grace_period_ends && <Notice>The secret from before its last rotation still works, and stops now.</Notice>}
      <SelectField
        name="grace_period"
        onChange={setGrace}
        label="The old secret stops working"
        options={[
          ["", "At once"],
          ["1h", "In 1 hour"],
          ["1d", "In 1 day"],
          ["7d", "In 7 days"],
        ]}
      />
      {planned.data?.caller.revoked && <Consequences of={planned.data} />}
    </FormDialog>
  );
}

export function BlockKey({ of: key }: { of: KeyView }): VNode {
  const update = (blocked: boolean): Write<unknown> => writeOf("post /key/update", { key: key.token, blocked });
  return (
    <BlockDialog kind="key" name={keyName(key)} blocked={key.blocked} update={update}>
      <p>
        {key.blocked
          ? "The key works again from its next request."
          : "The key is refused from its next request, until an admin unblocks it."}
      </p>
      {!key.blocked && <DescendantsNotice of={key} />}
    </BlockDialog>
  );
}

export function DeleteKey({ of: key, onDone }: { of: KeyView; onDone?: () => void }): VNode {
  const write = writeOf("post /key/delete", { keys: [key.token] });
  return (
    <ConfirmDialog
      title={`Delete ${keyName(key)}?`}
      submit="Delete key"
      write={write}
      done="The key is deleted."
      onDone={onDone}
    >
      <DescendantsNotice of={key} verb="Delete" onDone={onDone} />
    </ConfirmDialog>
  );
}

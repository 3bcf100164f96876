import type { ComponentChildren, VNode } from "preact";
import { withPermissions, type May } from "../api/permissions.js";
import type { Key, SortOf } from "../api/types.js";
import { SpendOfBudget } from "../directory/limits.js";
import { keyName, keysOf } from "../directory/lookup.js";
import { Named, useEntry } from "../directory/named.js";
import { href } from "../state/location.js";
import { openDialog } from "../ui/dialog.js";
import { day } from "../ui/format.js";
import { Badge, Button } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty } from "../ui/states.js";
import { DeleteKey, RotateKey, type Place } from "./dialogs.js";

export function KeyStatus({ of: key }: { of: Key }): VNode {
  const [owner, team] = [useEntry("user", key.user_id), useEntry("team", key.team_id)];
  if (key.blocked) return <Badge tone="bad">Blocked</Badge>;
  if (key.expires && Date.parse(key.expires) <= Date.now()) return <Badge tone="warn">Expired</Badge>;
  if (owner === undefined || team === undefined) return <span class="pending" aria-busy="true" />;
  if (owner?.blocked || team?.blocked) return <Badge tone="bad">{owner?.blocked ? "Owner" : "Team"} blocked</Badge>;
  return <Badge tone="good">Active</Badge>;
}

export function Payer({ team_id, organization_id }: Pick<Key, "team_id" | "organization_id">): VNode {
  return team_id ? <Named kind="team" id={team_id} /> : <Named kind="organization" id={organization_id} />;
}

export function Owner({ of: key }: { of: Key }): VNode {
  return key.user_id ? <Named kind="user" id={key.user_id} /> : <span class="muted">Service key</span>;
}

export function KeyList({
  place,
  actions,
  empty,
}: {
  place: Place;
  actions?: ComponentChildren;
  empty?: string;
}): VNode {
  return (
    <List<Key & { may: May }, SortOf<"get /key/list">>
      label="Keys"
      search={place.user_id ? "Search by name" : "Search by name or owner"}
      actions={actions}
      inputs={[place]}
      load={async ({ page_size: size, ...query }) => {
        const page = await keysOf({ ...place, ...query, size });
        const rows = await withPermissions(page.rows, ["key:rotate", "key:delete"], (key) => ({
          type: "key",
          id: key.token,
        }));
        return { ...page, rows };
      }}
      idOf={(key) => key.token}
      empty={
        <Empty icon="key" title="No keys yet">
          {empty ?? "A key lets a program call models, within the limits of whoever pays for it."}
        </Empty>
      }
      columns={[
        {
          title: "Key",
          sort: "key_alias",
          cell: (key) => (
            <>
              <a href={href("key", { id: key.token })}>{keyName(key)}</a>
              {key.key_alias && <small class="mono">{key.key_name}</small>}
            </>
          ),
        },
        !place.user_id && { title: "Owner", sort: "user_id", cell: (key) => <Owner of={key} /> },
        !place.team_id && { title: "Charged to", cell: (key) => <Payer {...key} /> },
        {
          title: "Status",
          look: "nowrap",
          cell: (key) => (
            <>
              <KeyStatus of={key} />
              {key.expires && <small>Until {day(key.expires)}</small>}
            </>
          ),
        },
        {
          title: "Spend",
          sort: "spend",
          look: "number",
          cell: (key) => <SpendOfBudget limits={key} spend={key.spend} />,
        },
        { title: "Created", sort: "created_at", look: "nowrap", cell: (key) => day(key.created_at) },
        {
          title: "Actions",
          look: "actions",
          cell: (key) => (
            <>
              {key.may("key:rotate") && (
                <Button
                  look="quiet"
                  label={`Rotate ${keyName(key)}`}
                  onClick={() => openDialog(<RotateKey of={key} />)}
                >
                  Rotate
                </Button>
              )}
              {key.may("key:delete") && (
                <Button
                  look="quiet danger"
                  label={`Delete ${keyName(key)}`}
                  onClick={() => openDialog(<DeleteKey of={key} />)}
                >
                  Delete
                </Button>
              )}
            </>
          ),
        },
      ]}
    />
  );
}

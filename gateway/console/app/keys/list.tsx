import type { ComponentChildren, VNode } from "preact";
import type { KeyHolders, KeyView, SortOf } from "../api/client.js";
import { listKeys } from "../api/lists.js";
import { withPermissions, type May } from "../api/permissions.js";
import { spendColumn } from "../directory/limits.js";
import { keyName } from "../directory/lookup.js";
import { Named, useEntry } from "../directory/named.js";
import { href } from "../state/location.js";
import { DialogButton } from "../ui/dialog.js";
import { day } from "../ui/format.js";
import { Badge } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty } from "../ui/states.js";
import { actionsColumn, createdColumn } from "../ui/table.js";
import { DeleteKey, RotateKey } from "./dialogs.js";

export function KeyStatus({ of: key }: { of: KeyView }): VNode {
  const [owner, team] = [useEntry("user", key.user_id), useEntry("team", key.team_id)];
  if (key.blocked) return <Badge tone="bad">Blocked</Badge>;
  if (key.expires && Date.parse(key.expires) <= Date.now()) return <Badge tone="warn">Expired</Badge>;
  if (owner === undefined || team === undefined) return <span class="pending" aria-busy="true" />;
  if (owner?.blocked || team?.blocked) return <Badge tone="bad">{owner?.blocked ? "Owner" : "Team"} blocked</Badge>;
  return <Badge tone="good">Active</Badge>;
}

export function Payer({ team_id, organization_id }: Pick<KeyView, "team_id" | "organization_id">): VNode {
  return team_id ? <Named kind="team" id={team_id} /> : <Named kind="organization" id={organization_id} />;
}

export function Owner({ of: key }: { of: KeyView }): VNode {
  return key.user_id ? <Named kind="user" id={key.user_id} /> : <span class="muted">Service key</span>;
}

type KeyListProps = { holders: KeyHolders; actions?: ComponentChildren; empty?: string };

export function KeyList({ holders, actions, empty }: KeyListProps): VNode {
  const action = (key: KeyView, verb: string, dialog: VNode, look: "quiet" | "quiet danger"): VNode => (
    <DialogButton text={verb} look={look} label={`${verb} ${keyName(key)}`} dialog={dialog} />
  );
  return (
    <List<KeyView & { may: May }, SortOf<"get /key/list">>
      label="Keys"
      search={holders.user_id ? "Search by name" : "Search by name or owner"}
      actions={actions}
      inputs={[holders]}
      load={async ({ page_size: size, ...query }) => {
        const page = await listKeys({ ...holders, ...query, size });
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
        !holders.user_id && { title: "Owner", sort: "user_id", cell: (key) => <Owner of={key} /> },
        !holders.team_id && { title: "Charged to", cell: (key) => <Payer {...key} /> },
        {
          title: "Status",
          look: "nowrap",
          cell: (key) => <KeyStatus of={key} />,
          note: (key) => key.expires && `Until ${day(key.expires)}`,
        },
        spendColumn((key) => key, true),
        createdColumn(),
        actionsColumn((key) => (
          <>
            {key.may("key:rotate") && action(key, "Rotate", <RotateKey of={key} />, "quiet")}
            {key.may("key:delete") && action(key, "Delete", <DeleteKey of={key} />, "quiet danger")}
          </>
        )),
      ]}
    />
  );
}

import type { VNode } from "preact";
import { api } from "../api/client.js";
import { permissionsOn } from "../api/permissions.js";
import { LimitsCard } from "../directory/limits.js";
import { keyName } from "../directory/lookup.js";
import { CallList } from "../spend/calls.js";
import { SpendReport } from "../spend/report.js";
import { useLoad } from "../state/load.js";
import { href, navigate } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { openDialog } from "../ui/dialog.js";
import { day, moment, words } from "../ui/format.js";
import { Button, Page, Tabs } from "../ui/layout.js";
import { LoadedPage, Note, Reasons } from "../ui/states.js";
import { BlockKey, DeleteKey, EditKey, NewKeyForAnyone, NewOwnKey, RotateKey } from "./dialogs.js";
import { KeyList, KeyStatus, Owner, Payer } from "./list.js";

export function MyKeysPage(): VNode {
  const { user_id } = useViewer().session;
  const creation = useLoad(
    async () =>
      user_id === null
        ? null
        : api("post /policy/explain", { action: "key:create", resource: { type: "user", id: user_id } }),
    [user_id],
  );
  const refused = creation.data?.allow === false && creation.data;
  return (
    <Page
      title="My keys"
      lead="Your programs call models with these. Give each its own, so that you can replace one at a time."
      actions={
        user_id !== null &&
        creation.data?.allow && (
          <Button look="primary" icon="plus" onClick={() => openDialog(<NewOwnKey user_id={user_id} />)}>
            Create key
          </Button>
        )
      }
    >
      <div class="loaded" aria-busy={creation.busy}>
        <KeyList
          place={{ user_id }}
          empty={refused ? "Ask an admin to issue you one." : "Create one, and it comes with a call to try."}
        />
        {refused && (
          <Note icon="lock">
            <strong>You can't create keys</strong>
            <Reasons reasons={refused.reasons} />
          </Note>
        )}
      </div>
    </Page>
  );
}

export function KeysPage(): VNode {
  const viewer = useViewer();
  return (
    <Page
      title="Keys"
      lead="Every key that you oversee, with its owner and who pays for it."
      actions={
        viewer.anywhere("key:set_limits") && (
          <Button look="primary" icon="plus" onClick={() => openDialog(<NewKeyForAnyone />)}>
            Issue key
          </Button>
        )
      }
    >
      <KeyList place={{}} />
    </Page>
  );
}

export function KeyPage({ id }: { id: string }): VNode {
  const viewer = useViewer();
  const load = useLoad(async () => {
    const [{ info: key }, may] = await Promise.all([
      api("get /key/info", { key: id }),
      permissionsOn({ type: "key", id }, [
        "key:update",
        "key:rotate",
        "key:block",
        "key:set_limits",
        "key:delete",
        "spend:read",
      ]),
    ]);
    return { key, may };
  }, [id]);
  return (
    <LoadedPage noun="Key" load={load}>
      {({ key, may }) => {
        const isOwn = key.user_id === viewer.session.user_id && !viewer.anywhere("key:read");
        const back = isOwn ? { page: "my-keys", label: "My keys" } : { page: "keys", label: "Keys" };
        const follow = (next: string): void => navigate(href("key", { id: next }), "replace");
        return (
          <Page
            title={keyName(key)}
            back={back}
            badges={<KeyStatus of={key} />}
            lead={`${words(key.key_kind)} key ${key.key_name}, created on ${day(key.created_at)}`}
            actions={
              <>
                {may("key:update") && <Button onClick={() => openDialog(<EditKey of={key} />)}>Edit</Button>}
                {may("key:rotate") && (
                  <Button onClick={() => openDialog(<RotateKey of={key} onDone={follow} />)}>Rotate</Button>
                )}
                {may(key.blocked ? "key:set_limits" : "key:block") && (
                  <Button onClick={() => openDialog(<BlockKey of={key} />)}>{key.blocked ? "Unblock" : "Block"}</Button>
                )}
                {may("key:delete") && (
                  <Button
                    look="danger"
                    onClick={() => openDialog(<DeleteKey of={key} onDone={() => navigate(href(back.page))} />)}
                  >
                    Delete
                  </Button>
                )}
              </>
            }
          >
            <LimitsCard
              of={key}
              inherits
              more={[
                ["Owner", <Owner of={key} />],
                ["Charged to", <Payer {...key} />],
                key.allowed_routes.length > 0 && ["Routes", key.allowed_routes.join(", ")],
                key.expires !== null && ["Expires", moment(key.expires)],
              ]}
            />
            {may("spend:read") && (
              <Tabs
                tabs={[
                  ["Spend", <SpendReport of={{ api_key: id }} />],
                  ["Calls", <CallList of={{ api_key: id }} />],
                ]}
              />
            )}
          </Page>
        );
      }}
    </LoadedPage>
  );
}

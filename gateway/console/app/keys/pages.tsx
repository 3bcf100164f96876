import type { VNode } from "preact";
import type { Action } from "../../../../shared/actions.js";
import { api, type KeyView } from "../api/client.js";
import { blockVerb } from "../directory/confirmations.js";
import { SpendOfBudget } from "../directory/limits.js";
import { keyName } from "../directory/lookup.js";
import { Named } from "../directory/named.js";
import { routesInWords } from "../settings/key-routes.js";
import { KeySettings } from "../settings/tab.js";
import { spendTabs } from "../spend/pages.js";
import { useLoad } from "../state/load.js";
import { href, navigate } from "../state/location.js";
import { hasStoredRole, useViewer } from "../state/viewer.js";
import { StateBadges, type EffectiveState } from "../status/badges.js";
import { BindingLimits, Verdict } from "../status/binding.js";
import { DialogButton } from "../ui/dialog.js";
import { dateTime, day, humanize, money } from "../ui/format.js";
import { Card, Facts, Page, Tabs } from "../ui/layout.js";
import { ResourcePage, type SubjectProps } from "../ui/resource-page.js";
import { Notice, Reasons } from "../ui/states.js";
import { RevokeDescendants } from "./descendants.js";
import { BlockKey, DeleteKey, EditKey, NewKeyForAnyone, NewOwnKey, RotateKey } from "./dialogs.js";
import { KeyList, Owner, Payer } from "./list.js";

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
          <DialogButton text="Create key" look="primary" icon="plus" dialog={<NewOwnKey user_id={user_id} />} />
        )
      }
    >
      <div class="loaded" aria-busy={creation.busy}>
        <KeyList
          holders={{ user_id }}
          empty={refused ? "Ask an admin to issue you one." : "Create one, and it comes with a call to try."}
        />
        {refused && (
          <Notice icon="lock">
            <strong>You can't create keys</strong>
            <Reasons reasons={refused.reasons} />
            <p>If you need one, ask an admin to issue it.</p>
          </Notice>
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
        viewer.anywhere("key:set_limits") &&
        hasStoredRole(viewer, viewer.anywhere("key:rotate")) && (
          <DialogButton text="Issue key" look="primary" icon="plus" dialog={<NewKeyForAnyone />} />
        )
      }
    >
      <KeyList holders={{}} />
    </Page>
  );
}

const ASKED: Action[] = ["key:update", "key:rotate", "key:block", "key:set_limits", "key:delete", "spend:read"];

type KeyWithState = KeyView & { state: EffectiveState };

export function KeyPage({ id }: { id: string }): VNode {
  async function read(): Promise<KeyWithState> {
    const [{ info }, state] = await Promise.all([
      api("get /key/info", { key: id }),
      api("post /policy/state", { key: id }),
    ]);
    return { ...info, state };
  }
  return <ResourcePage resource={{ type: "key", id }} asks={ASKED} read={read} View={KeyDetails} />;
}

function KeyDetails({ of: key, may }: SubjectProps<KeyWithState>): VNode {
  const viewer = useViewer();
  const isOwn = key.user_id === viewer.session.user_id && !viewer.anywhere("key:read");
  const back = isOwn ? { page: "my-keys", label: "My keys" } : { page: "keys", label: "Keys" };
  const follow = (id: string): void => navigate(href("key", { id }), "replace");
  const leave = (): void => navigate(href(back.page));
  return (
    <Page
      title={keyName(key)}
      back={back}
      badges={<StateBadges obstacles={key.state.obstacles} level="key" />}
      lead={`${humanize(key.key_kind)} key ${key.key_name}, created on ${day(key.created_at)}`}
      actions={
        <>
          {may("key:update") && <DialogButton text="Edit" dialog={<EditKey of={key} />} />}
          {may("key:rotate") && <DialogButton text="Rotate" dialog={<RotateKey of={key} onDone={follow} />} />}
          {may(key.blocked ? "key:set_limits" : "key:block") && (
            <DialogButton text={blockVerb(key.blocked)} dialog={<BlockKey of={key} />} />
          )}
          {key.blocked && may("key:block") && (
            <DialogButton text="Block descendants" dialog={<RevokeDescendants of={key} />} />
          )}
          {may("key:delete") && (
            <DialogButton text="Delete" look="danger" dialog={<DeleteKey of={key} onDone={leave} />} />
          )}
        </>
      }
    >
      <Verdict of={key.state} />
      <Card>
        <Facts
          facts={[
            key.spend !== null && ["Spend", <SpendOfBudget limits={key} spend={key.spend} />],
            ["Owner", <Owner of={key} />],
            ["Charged to", <Payer {...key} />],
            key.issued_with !== null && ["Issued with the key", <Named kind="key" id={key.issued_with} withDetail />],
            key.soft_budget !== null && ["Alerts at", money(key.soft_budget)],
            key.allowed_routes.length > 0 && ["Routes", routesInWords(key).join(" · ")],
            key.grace_period_ends !== null && ["Old secret works until", dateTime(key.grace_period_ends)],
          ]}
        />
      </Card>
      <Card title="What binds it" lead="A call must fit every one of these.">
        <BindingLimits of={key.state} />
      </Card>
      <Tabs
        tabs={[
          ...(may("spend:read") ? spendTabs({ api_key: key.token }) : []),
          ["Settings", <KeySettings of={key} may={may} />],
        ]}
      />
    </Page>
  );
}

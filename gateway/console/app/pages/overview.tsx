import type { VNode } from "preact";
import { api } from "../api/client.js";
import { SpendOfBudget } from "../directory/limits.js";
import { keysOf } from "../directory/lookup.js";
import { SpendReport } from "../spend/report.js";
import { useLoad } from "../state/load.js";
import { href } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { count, words } from "../ui/format.js";
import { Icon, type IconName } from "../ui/icon.js";
import { Card, Facts, Page } from "../ui/layout.js";
import { Guide } from "./guide.js";

export function OverviewPage(): VNode {
  const viewer = useViewer();
  const one = { page_size: 1 };
  return (
    <Page
      title="Overview"
      lead={viewer.onPlatform("spend:read") ? "The whole platform." : "The organizations and teams that you oversee."}
    >
      <Guide />
      <div class="counts">
        {viewer.anywhere("organization:read") && (
          <Count page="organizations" icon="organization" read={() => api("get /v2/organization/list", one)} />
        )}
        {viewer.anywhere("team:read") && (
          <Count page="teams" icon="team" read={() => api("get /v2/team/list", { ...one, include_members: false })} />
        )}
        {viewer.anywhere("user:read") && <Count page="users" icon="user" read={() => api("get /user/list", one)} />}
        {viewer.anywhere("key:read") && <Count page="keys" icon="key" read={() => keysOf({ size: 1 })} />}
      </div>
      {viewer.onPlatform("spend:read") && <PlatformBudget />}
      <SpendReport of={{}} />
    </Page>
  );
}

function PlatformBudget(): VNode | null {
  const { data } = useLoad(() => api("get /global/spend", {}), []);
  if (!data || data.max_budget === null) return null;
  const { spend, max_budget } = data;
  return (
    <Card>
      <Facts
        facts={[
          ["The platform's budget, which binds every call", <SpendOfBudget limits={{ max_budget }} spend={spend} />],
        ]}
      />
    </Card>
  );
}

function Count({ page, icon, read }: { page: string; icon: IconName; read: () => Promise<{ total: number }> }): VNode {
  const { data, busy } = useLoad(read, []);
  return (
    <a class="card" href={href(page)} aria-busy={busy}>
      <Icon name={icon} />
      <span>
        <small>{words(page)}</small> <strong>{data ? count(data.total) : busy ? <span class="pending" /> : "—"}</strong>
      </span>
    </a>
  );
}

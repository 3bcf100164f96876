/** Every page, and to whom the menu offers it. Any address can be typed: the gateway refuses what it must. */
import type { VNode } from "preact";
import { AuditPage } from "../audit/page.js";
import { BudgetsPage } from "../budgets/page.js";
import { CatalogPage, managesCatalog } from "../catalog/page.js";
import type { DirectoryKind } from "../directory/lookup.js";
import { OrganizationPage, OrganizationsPage } from "../directory/organizations.js";
import { TeamPage, TeamsPage } from "../directory/teams.js";
import { UserPage, UsersPage } from "../directory/users.js";
import { KeyPage, KeysPage, MyKeysPage } from "../keys/pages.js";
import { AccessPage } from "../pages/access.js";
import { ModelsPage } from "../pages/models.js";
import { OverviewPage } from "../pages/overview.js";
import { PlaygroundPage } from "../playground/page.js";
import { RequestsPage } from "../requests/page.js";
import { WaitingCount } from "../requests/waiting.js";
import { CallsPage, MySpendPage } from "../spend/pages.js";
import type { Viewer } from "../state/viewer.js";
import { humanize } from "../ui/format.js";
import type { IconName } from "../ui/icon.js";

type DetailView = (props: { id: string }) => VNode;

export interface MenuItem {
  page: string;
  label: string;
  icon: IconName;
  View: () => VNode;
  offered: (viewer: Viewer) => boolean;
  /** Shown beside its label. */
  Note?: () => VNode | null;
  /** The page of one of its rows. */
  detail?: { page: string; View: DetailView };
}

const always = (): boolean => true;
/** The master key is nobody's, so it has no keys or spend of its own. */
const isSomeone = ({ session }: Viewer): boolean => (session.user_id ?? session.key_id) !== null;
/** A service key can't ask, but may hold a role that approves. */
const asksOrApproves = (viewer: Viewer): boolean =>
  viewer.session.user_id !== null || viewer.anywhere("key:set_limits");
const callsModels = ({ policy }: Viewer): boolean => policy.may_call?.models === true;
const callsAnything = (viewer: Viewer): boolean => callsModels(viewer) || viewer.policy.may_call?.tools === true;
const holding = (action: Parameters<Viewer["anywhere"]>[0]) => (viewer: Viewer) => viewer.anywhere(action);

function directoryItem(kind: DirectoryKind, View: () => VNode, Detail: DetailView): MenuItem {
  const [page, offered] = [`${kind}s`, holding(`${kind}:read`)];
  return { page, label: humanize(page), icon: kind, View, offered, detail: { page: kind, View: Detail } };
}

/** The first page on offer is the home page. */
export const MENU: { heading?: string; items: MenuItem[] }[] = [
  {
    items: [
      { page: "overview", label: "Overview", icon: "overview", View: OverviewPage, offered: holding("spend:read") },
    ],
  },
  {
    heading: "Mine",
    items: [
      { page: "my-keys", label: "My keys", icon: "key", View: MyKeysPage, offered: isSomeone },
      { page: "my-models", label: "My models", icon: "model", View: ModelsPage, offered: callsAnything },
      { page: "my-spend", label: "My spend", icon: "wallet", View: MySpendPage, offered: isSomeone },
      { page: "playground", label: "Playground", icon: "chat", View: PlaygroundPage, offered: callsModels },
      {
        page: "requests",
        label: "Requests",
        icon: "inbox",
        View: RequestsPage,
        offered: asksOrApproves,
        Note: WaitingCount,
      },
    ],
  },
  {
    heading: "Directory",
    items: [
      directoryItem("organization", OrganizationsPage, OrganizationPage),
      directoryItem("team", TeamsPage, TeamPage),
      directoryItem("user", UsersPage, UserPage),
      directoryItem("key", KeysPage, KeyPage),
    ],
  },
  {
    heading: "Platform",
    items: [
      { page: "catalog", label: "Models and tools", icon: "model", View: CatalogPage, offered: managesCatalog },
      {
        page: "budgets",
        label: "Budgets",
        icon: "wallet",
        View: BudgetsPage,
        offered: (viewer) => viewer.onPlatform("spend:read"),
      },
    ],
  },
  {
    heading: "Oversight",
    items: [
      { page: "calls", label: "Calls", icon: "calls", View: CallsPage, offered: holding("spend:read") },
      { page: "audit", label: "Audit log", icon: "audit", View: AuditPage, offered: holding("audit:read") },
      { page: "access", label: "Access", icon: "shield", View: AccessPage, offered: always },
    ],
  },
];

/** Every page, and to whom the menu offers it. Any address can be typed: the gateway refuses what it must. */
import type { VNode } from "preact";
import { OrganizationPage, OrganizationsPage } from "../directory/organizations.js";
import { TeamPage, TeamsPage } from "../directory/teams.js";
import { UserPage, UsersPage } from "../directory/users.js";
import { KeyPage, KeysPage, MyKeysPage } from "../keys/pages.js";
import { AccessPage } from "../pages/access.js";
import { AuditPage } from "../pages/audit.js";
import { ModelsPage } from "../pages/models.js";
import { OverviewPage } from "../pages/overview.js";
import { PlaygroundPage } from "../pages/playground.js";
import { CallsPage, MySpendPage } from "../spend/pages.js";
import type { Viewer } from "../state/viewer.js";
import type { IconName } from "../ui/icon.js";

export interface Destination {
  page: string;
  label: string;
  icon: IconName;
  View: () => VNode;
  offered: (viewer: Viewer) => boolean;
  /** The page of one of its rows. */
  detail?: { page: string; View: (props: { id: string }) => VNode };
}

const always = (): boolean => true;
/** The master key is nobody's, so it has no keys or spend of its own. */
const isSomeone = ({ session }: Viewer): boolean => (session.user_id ?? session.key_id) !== null;
const holding = (action: Parameters<Viewer["anywhere"]>[0]) => (viewer: Viewer) => viewer.anywhere(action);

/** The first page on offer is the home page. */
export const MENU: { heading?: string; destinations: Destination[] }[] = [
  {
    destinations: [
      { page: "overview", label: "Overview", icon: "overview", View: OverviewPage, offered: holding("spend:read") },
    ],
  },
  {
    heading: "Mine",
    destinations: [
      { page: "my-keys", label: "My keys", icon: "key", View: MyKeysPage, offered: isSomeone },
      { page: "my-models", label: "My models", icon: "model", View: ModelsPage, offered: always },
      { page: "my-spend", label: "My spend", icon: "wallet", View: MySpendPage, offered: isSomeone },
      { page: "playground", label: "Playground", icon: "chat", View: PlaygroundPage, offered: always },
    ],
  },
  {
    heading: "Directory",
    destinations: [
      {
        page: "organizations",
        label: "Organizations",
        icon: "organization",
        View: OrganizationsPage,
        offered: holding("organization:read"),
        detail: { page: "organization", View: OrganizationPage },
      },
      {
        page: "teams",
        label: "Teams",
        icon: "team",
        View: TeamsPage,
        offered: holding("team:read"),
        detail: { page: "team", View: TeamPage },
      },
      {
        page: "users",
        label: "Users",
        icon: "user",
        View: UsersPage,
        offered: holding("user:read"),
        detail: { page: "user", View: UserPage },
      },
      {
        page: "keys",
        label: "Keys",
        icon: "key",
        View: KeysPage,
        offered: holding("key:read"),
        detail: { page: "key", View: KeyPage },
      },
    ],
  },
  {
    heading: "Oversight",
    destinations: [
      { page: "calls", label: "Calls", icon: "calls", View: CallsPage, offered: holding("spend:read") },
      { page: "audit", label: "Audit log", icon: "audit", View: AuditPage, offered: holding("audit:read") },
      { page: "access", label: "Access", icon: "shield", View: AccessPage, offered: always },
    ],
  },
];

import type { VNode } from "preact";
import { useEffect, useErrorBoundary, useState } from "preact/hooks";
import { api } from "../api/client.js";
import { href, navigate, usePage, useParams } from "../state/location.js";
import { theme } from "../state/preferences.js";
import { useViewer, type Viewer } from "../state/viewer.js";
import { words } from "../ui/format.js";
import { Brand, Icon } from "../ui/icon.js";
import { Button, Card, Page } from "../ui/layout.js";
import { Empty, Problem } from "../ui/states.js";
import { MENU, type Destination } from "./pages.js";

const DESTINATIONS = MENU.flatMap(({ destinations }) => destinations);

export function Shell({ onSignedOut }: { onSignedOut: () => void }): VNode {
  const [viewer, named, id] = [useViewer(), usePage(), useParams().get("id")];
  const page = named || DESTINATIONS.find(({ offered }) => offered(viewer))?.page;
  const current = DESTINATIONS.find((one) => one.page === page || one.detail?.page === page);
  const [isMenuOpen, setMenuOpen] = useState(false);
  useEffect(() => setMenuOpen(false), [page, id]);
  return (
    <div class="shell">
      <a class="skip button" href="#content">
        Skip to the content
      </a>
      <header class={isMenuOpen ? "sidebar open" : "sidebar"}>
        <div class="masthead">
          <a href={href("")}>
            <Brand />
          </a>
          <button
            type="button"
            class="button quiet"
            aria-label="Menu"
            aria-expanded={isMenuOpen}
            onClick={() => setMenuOpen(!isMenuOpen)}
          >
            <Icon name={isMenuOpen ? "close" : "menu"} />
          </button>
        </div>
        <nav aria-label="Main" onClick={() => setMenuOpen(false)}>
          {MENU.map(({ heading, destinations }) => {
            const offered = destinations.filter((one) => one.offered(viewer));
            return (
              offered.length > 0 && (
                <div key={heading} role="group" aria-label={heading}>
                  {heading && <small aria-hidden="true">{heading}</small>}
                  {offered.map((one) => (
                    <a key={one.page} href={href(one.page)} aria-current={one === current ? "page" : undefined}>
                      <Icon name={one.icon} />
                      {one.label}
                    </a>
                  ))}
                </div>
              )
            );
          })}
        </nav>
        <Account onSignedOut={onSignedOut} />
      </header>
      <main id="content" tabIndex={-1}>
        <Content key={`${page} ${id}`} destination={current} id={current?.page === page ? undefined : id} />
      </main>
    </div>
  );
}

/** `id` is `undefined` on a list's own page, and `null` when the address of a row's page lacks it. */
function Content({ destination, id }: { destination: Destination | undefined; id: string | null | undefined }): VNode {
  const error: unknown = useErrorBoundary(reportError)[0];
  if (error !== undefined) {
    return (
      <Page title="Something went wrong">
        <Problem error={error} />
      </Page>
    );
  }
  if (destination && id === undefined) return <destination.View />;
  if (destination?.detail && id) return <destination.detail.View id={id} />;
  return (
    <Page title="Page not found">
      <Card>
        <Empty icon="search" title="There is no such page">
          Check the address, or go to the <a href={href("")}>home page</a>.
        </Empty>
      </Card>
    </Page>
  );
}

/** The role that says most about someone, which for an organization's admin is not their platform role. */
function widestRole({ user, policy: { roles } }: Viewer): string | undefined {
  if (!user) return undefined;
  const writes = (scope: keyof typeof roles, role: string): number =>
    roles[scope].roles[role]?.actions.filter((action) => !action.endsWith(":read")).length ?? 0;
  const held = [
    { name: user.user_role, writes: writes("platform", user.user_role) },
    ...user.organization_memberships.map(({ user_role }) => ({
      name: user_role,
      writes: writes("organization", user_role),
    })),
    ...user.team_memberships.map(({ role }) => ({ name: `team ${role}`, writes: writes("team", role) })),
  ];
  return words(held.reduce((widest, next) => (next.writes > widest.writes ? next : widest)).name);
}

function Account({ onSignedOut }: { onSignedOut: () => void }): VNode {
  const viewer = useViewer();
  const { session } = viewer;
  const [error, setError] = useState<unknown>();
  const name =
    session.user_alias ?? session.user_email ?? session.user_id ?? (session.key_id ? "Service key" : "Master key");
  const isConfined = session.key_kind === "team" || session.key_kind === "organization";
  const standing = isConfined ? `Within one ${session.key_kind}` : widestRole(viewer);

  function switchTheme(): void {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    const next = (theme.get() ?? system) === "dark" ? "light" : "dark";
    theme.set(next === system ? null : next);
  }

  async function leave(): Promise<void> {
    await api("post /auth/logout", {});
    onSignedOut();
    navigate(href(""));
  }

  return (
    <div class="account">
      {error !== undefined && <Problem error={error} />}
      <div class="person">
        <span class="avatar" aria-hidden="true">
          {[...name][0]?.toUpperCase()}
        </span>
        <span>
          <strong title={name}>{name}</strong>
          <small>{standing}</small>
        </span>
      </div>
      <div class="row">
        <Button look="quiet" icon="theme" label="Theme: switch between light and dark" onClick={switchTheme}>
          Theme
        </Button>
        <Button look="quiet" icon="leave" onClick={() => void leave().catch(setError)}>
          Sign out
        </Button>
      </div>
    </div>
  );
}

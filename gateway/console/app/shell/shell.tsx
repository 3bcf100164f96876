import type { VNode } from "preact";
import { useEffect, useErrorBoundary, useState } from "preact/hooks";
import { Finder } from "../search/finder.js";
import { href, usePage, useParams } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { Brand, Icon } from "../ui/icon.js";
import { Card, Page } from "../ui/layout.js";
import { Empty, ErrorNotice } from "../ui/states.js";
import { AccountMenu } from "./account.js";
import { MENU, type MenuItem } from "./pages.js";

const MENU_ITEMS = MENU.flatMap(({ items }) => items);

export function Shell({ signOut }: { signOut: () => Promise<void> }): VNode {
  const [viewer, named, id] = [useViewer(), usePage(), useParams().get("id")];
  const page = named || MENU_ITEMS.find(({ offered }) => offered(viewer))?.page;
  const current = MENU_ITEMS.find((one) => one.page === page || one.detail?.page === page);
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
          {MENU.map(({ heading, items }) => {
            const offered = items.filter((one) => one.offered(viewer));
            return (
              offered.length > 0 && (
                <div key={heading} role="group" aria-label={heading}>
                  {heading && <small aria-hidden="true">{heading}</small>}
                  {offered.map((one) => (
                    <a
                      key={one.page}
                      href={href(one.page)}
                      aria-describedby={one.Note && `${one.page}-note`}
                      aria-current={one === current ? "page" : undefined}
                    >
                      <Icon name={one.icon} />
                      {one.label}
                      {one.Note && (
                        <span id={`${one.page}-note`} aria-hidden="true">
                          <one.Note />
                        </span>
                      )}
                    </a>
                  ))}
                </div>
              )
            );
          })}
        </nav>
        <AccountMenu signOut={signOut} />
      </header>
      <main id="content" class="stack" tabIndex={-1}>
        <Finder />
        <Content key={`${page} ${id}`} item={current} id={current?.page === page ? undefined : id} />
      </main>
    </div>
  );
}

/** `id` is `undefined` on a list's own page, and `null` when the address of a row's page lacks it. */
function Content({ item, id }: { item: MenuItem | undefined; id: string | null | undefined }): VNode {
  const error: unknown = useErrorBoundary(reportError)[0];
  if (error !== undefined) {
    return (
      <Page title="Something went wrong">
        <ErrorNotice error={error} />
      </Page>
    );
  }
  if (item && id === undefined) return <item.View />;
  if (item?.detail && id) return <item.detail.View id={id} />;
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

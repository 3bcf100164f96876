import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { href, usePage, useParams } from "../state/location.js";
import { Icon, type IconName } from "./icon.js";

interface PageProps {
  title: string;
  lead?: ComponentChildren;
  badges?: ComponentChildren;
  back?: { page: string; label: string } | false;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function Page({ title, lead, badges, back, actions, children }: PageProps): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useLayoutEffect(() => void (document.title = `${title} · Regogate`), [title]);
  // A screen reader hears of the new page, and Tab goes on from its top.
  useLayoutEffect(() => {
    scrollTo(0, 0);
    heading.current?.focus({ preventScroll: true });
  }, []);
  return (
    <>
      <header class="row page-header">
        <div>
          {back && (
            <a class="back" href={href(back.page)}>
              <Icon name="left" />
              {back.label}
            </a>
          )}
          <div class="row">
            <h1 ref={heading} tabIndex={-1}>
              {title}
            </h1>
            {badges}
          </div>
          {lead && <p class="muted">{lead}</p>}
        </div>
        {actions && <div class="row">{actions}</div>}
      </header>
      {children}
    </>
  );
}

interface CardProps {
  title?: string;
  lead?: ComponentChildren;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function Card({ title, lead, actions, children }: CardProps): VNode {
  return (
    <section class="card" aria-label={title}>
      {title && (
        <header class="row">
          <div>
            <h2>{title}</h2>
            {lead && <p class="muted">{lead}</p>}
          </div>
          {actions && <div class="row">{actions}</div>}
        </header>
      )}
      {children}
    </section>
  );
}

export interface ButtonProps {
  look?: "primary" | "danger" | "quiet" | "quiet danger";
  icon?: IconName;
  /** Says which row a repeated button acts on. It starts with the visible text. */
  label?: string;
  disabled?: boolean;
  opens?: "dialog";
  onClick: () => void;
  children?: ComponentChildren;
}

export function Button({ look, icon, label, disabled, opens, onClick, children }: ButtonProps): VNode {
  return (
    <button
      type="button"
      class={`button ${look ?? ""}`}
      aria-label={label}
      aria-haspopup={opens}
      disabled={disabled}
      onClick={onClick}
    >
      {icon && <Icon name={icon} />}
      {children}
    </button>
  );
}

export function Badge({ tone, children }: { tone?: "good" | "warn" | "bad"; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone ?? ""}`}>{children}</span>;
}

export type Fact = [label: string, value: ComponentChildren];

export function Facts({ facts, look = "facts" }: { facts: (Fact | false)[]; look?: "facts" | "tiles" }): VNode {
  return (
    <dl class={look}>
      {facts.map(
        (fact) =>
          fact && (
            <div key={fact[0]}>
              <dt>{fact[0]}</dt>
              <dd>{fact[1]}</dd>
            </div>
          ),
      )}
    </dl>
  );
}

export type Tab = [label: string, content: VNode];

/** Each tab is a link, so that it has an address of its own. */
export function Tabs({ tabs }: { tabs: (Tab | false)[] }): VNode {
  const [page, params] = [usePage(), useParams()];
  const shown = tabs.filter((tab) => tab !== false);
  const current = shown.find(([label]) => label.toLowerCase() === params.get("tab")) ?? shown[0];
  return (
    <>
      <nav class="tabs" aria-label="Sections">
        {shown.map((tab) => (
          <a
            key={tab[0]}
            href={href(page, { id: params.get("id"), tab: tab[0].toLowerCase() })}
            aria-current={tab === current ? "page" : undefined}
          >
            {tab[0]}
          </a>
        ))}
      </nav>
      <div class="stack" key={current?.[0]}>
        {current?.[1]}
      </div>
    </>
  );
}

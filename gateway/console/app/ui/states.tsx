/** What stands in for content: while it loads, when there is none, and when it failed or was refused. */
import type { ComponentChildren, VNode } from "preact";
import type { Reason } from "../../../../shared/decision.js";
import { Failure } from "../api/client.js";
import { refresh, type Load } from "../state/load.js";
import { Icon, type IconName } from "./icon.js";
import { Button, Card, Page } from "./layout.js";

export function Empty({
  icon,
  title,
  children,
}: {
  icon: IconName;
  title: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="empty">
      <Icon name={icon} />
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Reasons({ reasons }: { reasons: Reason[] }): VNode {
  return (
    <ul class="reasons">
      {reasons.map(({ code, message }) => (
        <li key={code + message}>
          {message} <code>{code}</code>
        </li>
      ))}
    </ul>
  );
}

export function Problem({ error, onRetry }: { error: unknown; onRetry?: () => void }): VNode {
  const { status, body } =
    error instanceof Failure ? error : new Failure(0, { message: "The console failed. Reload the page to go on." });
  const isPassing = status === 0 || status >= 500;
  const { reasons = [] } = body;
  return (
    <div class="notice bad" role="alert">
      <Icon name={status === 403 ? "lock" : "alert"} />
      <div>
        {status === 403 && <strong>The policy refuses this</strong>}
        {reasons.length > 0 && status === 403 ? <Reasons reasons={reasons} /> : <p>{body.message}</p>}
        {isPassing && body.request_id && <p>Request {body.request_id}</p>}
      </div>
      {isPassing && onRetry && <Button onClick={onRetry}>Try again</Button>}
    </div>
  );
}

export function Note({ icon = "alert", children }: { icon?: IconName; children: ComponentChildren }): VNode {
  return (
    <div class="notice">
      <Icon name={icon} />
      <div>{children}</div>
    </div>
  );
}

export function Skeleton(): VNode {
  return (
    <div class="skeleton" role="status" aria-busy="true" aria-label="Loading">
      <span />
      <span />
      <span />
    </div>
  );
}

interface LoadedProps<T> {
  load: Load<T>;
  children: (data: T) => ComponentChildren;
}

export function Loaded<T>({ load, children }: LoadedProps<T>): VNode {
  if (load.data === undefined) return load.busy ? <Skeleton /> : <Problem error={load.error} onRetry={refresh} />;
  return (
    <div class="loaded" aria-busy={load.busy}>
      {children(load.data)}
    </div>
  );
}

/** For a page that has no title until its subject is loaded. */
export function LoadedPage<T>({ noun, load, children }: LoadedProps<T> & { noun: string }): VNode {
  if (load.data !== undefined) return <Loaded load={load}>{children}</Loaded>;
  const standIn = <Loaded load={load}>{children}</Loaded>;
  return load.busy ? <Card>{standIn}</Card> : <Page title={noun}>{standIn}</Page>;
}

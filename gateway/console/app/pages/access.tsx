import type { VNode } from "preact";
import { SCOPES } from "../../../../shared/actions.js";
import { AskThePolicy } from "../access/ask.js";
import { WhoMay } from "../access/who.js";
import type { PolicyInfo } from "../api/client.js";
import { useViewer } from "../state/viewer.js";
import { humanize } from "../ui/format.js";
import { Badge, Card, Page } from "../ui/layout.js";

export function AccessPage(): VNode {
  const viewer = useViewer();
  const { revision } = viewer.policy;
  return (
    <Page
      title="Access"
      lead={
        <>
          Who may do what, by the live policy
          {revision && (
            <>
              , revision <code>{revision.slice(0, 12)}</code>
            </>
          )}
          .
        </>
      }
    >
      <AskThePolicy />
      {viewer.anywhere("user:read") && <WhoMay />}
      <Roles />
    </Page>
  );
}

function Roles(): VNode {
  const { policy } = useViewer();
  const groups = SCOPES.map((scope) => ({
    scope,
    roles: Object.entries(policy.roles[scope].roles)
      .sort(([, a], [, b]) => b.actions.length - a.actions.length || b.own.length - a.own.length)
      .map(([name, role], index) => ({
        ...role,
        name,
        key: `${scope} ${name}`,
        look: index === 0 ? "opens" : undefined,
        notes: [name === policy.roles[scope].default && "Default", role.read_only && "Forbids writes"].filter(Boolean),
      })),
  }));
  const roles = groups.flatMap((group) => group.roles);
  return (
    <Card
      title="Roles"
      lead={`"All" is everything where the role is held, and "Own" is the holder's own things there. Grants add up.`}
    >
      <div class="scrolls" role="group" aria-label="Roles and actions" tabIndex={0}>
        <table class="matrix" aria-label="Roles and actions">
          <thead>
            <tr>
              <th scope="col" rowSpan={2} class="action">
                Action
              </th>
              {groups.map(({ scope, roles: { length } }) => (
                <th key={scope} scope="colgroup" colSpan={length} class="opens">
                  {humanize(scope)} roles
                </th>
              ))}
            </tr>
            <tr>
              {roles.map(({ key, look, name, notes }) => (
                <th key={key} scope="col" class={look}>
                  {humanize(name)}
                  <small>{notes.join(", ")}</small>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {policy.actions.map((action) => (
              <tr key={action}>
                <th scope="row" class="action mono">
                  {action.split(/(?<=:)/).flatMap((part) => [part, <wbr key={part} />])}
                </th>
                {roles.map((role) => (
                  <td key={role.key} class={role.look}>
                    <Grant role={role} action={action} />
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Card>
  );
}

function Grant({ role, action }: { role: PolicyInfo["roles"]["team"]["roles"][string]; action: string }): VNode {
  if (role.actions.includes(action)) return <Badge tone="good">All</Badge>;
  if (role.own.includes(action)) return <Badge>Own</Badge>;
  return (
    <span class="muted" role="img" aria-label="No">
      —
    </span>
  );
}

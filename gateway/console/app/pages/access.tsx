import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { RESOURCE_TYPE_NAMES, SCOPES } from "../../../../shared/actions.js";
import { api, type ApiOutput, type PolicyInfo, type ResourceQuery } from "../api/client.js";
import { Picker } from "../directory/picker.js";
import { useViewer } from "../state/viewer.js";
import { SelectField, TextField } from "../ui/fields.js";
import { Form, type FormValues } from "../ui/form.js";
import { humanize } from "../ui/format.js";
import { Badge, Card, Page } from "../ui/layout.js";
import { Notice, Reasons } from "../ui/states.js";

export function AccessPage(): VNode {
  const { revision } = useViewer().policy;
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
      <PolicyCheck />
      <Roles />
    </Page>
  );
}

function PolicyCheck(): VNode {
  const viewer = useViewer();
  const [type, setType] = useState<ResourceQuery["type"]>("platform");
  const [decision, setDecision] = useState<ApiOutput<"post /policy/explain">>();
  async function ask(values: FormValues): Promise<void> {
    setDecision(undefined);
    const resource = { type, id: values.exact("id") || null };
    const user_id = values.exact("user_id") || null;
    setDecision(await api("post /policy/explain", { user_id, action: values.text("action"), resource }));
  }
  return (
    <Card title="Ask the policy" lead="The answer comes from the same rules as a real request's, house rules included.">
      <div class="padded question" onInput={() => setDecision(undefined)}>
        <Form submit="Check" onSubmit={ask}>
          <div class="across">
            {viewer.anywhere("user:read") && <Picker kind="user" name="user_id" label="User" placeholder="Me" />}
            <SelectField
              name="action"
              label="Action"
              options={viewer.policy.actions.map((action) => [action, action])}
            />
            <SelectField
              name="type"
              label="On"
              options={RESOURCE_TYPE_NAMES.map((name) => [name, name === "platform" ? "The platform" : `One ${name}`])}
              onChange={(name) => setType(RESOURCE_TYPE_NAMES.find((known) => known === name) ?? "platform")}
            />
            {type === "model" && <TextField name="id" label="Which model" required />}
            {type !== "model" && type !== "platform" && (
              <Picker key={type} kind={type} name="id" label={`Which ${type}`} required />
            )}
          </div>
        </Form>
        <div role="status">
          {decision && (
            <Notice tone={decision.allow ? "good" : "bad"} icon={decision.allow ? "check" : "lock"}>
              <strong>{decision.allow ? "Allowed" : "Refused"}</strong>
              {decision.allow ? (
                <p>A role grants it, and no rule forbids it.</p>
              ) : (
                <Reasons reasons={decision.reasons} />
              )}
            </Notice>
          )}
        </div>
      </div>
    </Card>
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

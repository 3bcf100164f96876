import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { api } from "../api/client.js";
import type { Output, Policy, Resource } from "../api/types.js";
import { Picker } from "../directory/picker.js";
import { useParams } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { SelectField, TextField } from "../ui/fields.js";
import { Form, type Values } from "../ui/form.js";
import { words } from "../ui/format.js";
import { Icon } from "../ui/icon.js";
import { Badge, Card, Page } from "../ui/layout.js";
import { FilterSelect } from "../ui/list.js";
import { Reasons } from "../ui/states.js";

const TYPES: Resource["type"][] = ["platform", "organization", "team", "user", "key", "model"];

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
      <Question />
      <Roles />
    </Page>
  );
}

function Question(): VNode {
  const viewer = useViewer();
  const [type, setType] = useState<Resource["type"]>("platform");
  const [verdict, setVerdict] = useState<Output<"post /policy/explain">>();
  async function ask(values: Values): Promise<void> {
    setVerdict(undefined);
    const resource = { type, id: values.exact("id") || null };
    setVerdict(
      await api("post /policy/explain", {
        user_id: values.exact("user_id") || null,
        action: values.text("action"),
        resource,
      }),
    );
  }
  return (
    <Card title="Ask the policy" lead="The answer comes from the same rules as a real request's, house rules included.">
      <div class="padded question" onInput={() => setVerdict(undefined)}>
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
              options={TYPES.map((name) => [name, name === "platform" ? "The platform" : `One ${name}`])}
              onChange={(name) => setType(TYPES.find((known) => known === name) ?? "platform")}
            />
            {type === "model" && <TextField name="id" label="Which model" required />}
            {type !== "model" && type !== "platform" && (
              <Picker key={type} kind={type} name="id" label={`Which ${type}`} required />
            )}
          </div>
        </Form>
        <div role="status">
          {verdict && (
            <div class={`notice ${verdict.allow ? "good" : "bad"}`}>
              <Icon name={verdict.allow ? "check" : "lock"} />
              <div>
                <strong>{verdict.allow ? "Allowed" : "Refused"}</strong>
                {verdict.allow ? (
                  <p>A role grants it, and no rule forbids it.</p>
                ) : (
                  <Reasons reasons={verdict.reasons} />
                )}
              </div>
            </div>
          )}
        </div>
      </div>
    </Card>
  );
}

function Roles(): VNode {
  const { policy } = useViewer();
  const chosen = useParams().get("scope");
  const scope = chosen === "organization" || chosen === "team" ? chosen : "platform";
  const table = policy.roles[scope];
  const roles = Object.entries(table.roles).sort(
    ([, a], [, b]) => b.actions.length - a.actions.length || b.own.length - a.own.length,
  );
  return (
    <Card
      title="Roles"
      lead={`"All" is everything in the ${scope}, and "Own" is the holder's own things there. Grants add up.`}
      actions={
        <FilterSelect
          name="scope"
          label="Scope"
          options={[
            ["", "Platform roles"],
            ["organization", "Organization roles"],
            ["team", "Team roles"],
          ]}
        />
      }
    >
      <div class="scrolls" role="group" aria-label="Roles and actions" tabIndex={0}>
        <table class="matrix" aria-label="Roles and actions">
          <thead>
            <tr>
              <th scope="col">Action</th>
              {roles.map(([name, { read_only }]) => (
                <th key={name} scope="col">
                  {words(name)}
                  <small>
                    {[name === table.default && "The default", read_only && "Forbids writes"]
                      .filter(Boolean)
                      .join(", ")}
                  </small>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {policy.actions.map((action) => (
              <tr key={action}>
                <th scope="row" class="mono">
                  {action}
                </th>
                {roles.map(([name, role]) => (
                  <td key={name}>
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

function Grant({ role, action }: { role: Policy["roles"]["team"]["roles"][string]; action: string }): VNode {
  if (role.actions.includes(action)) return <Badge tone="good">All</Badge>;
  if (role.own.includes(action)) return <Badge>Own</Badge>;
  return (
    <span class="muted" role="img" aria-label="No">
      —
    </span>
  );
}

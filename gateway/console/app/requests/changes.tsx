/** What a request asks for, and what approving it would change. */
import type { VNode } from "preact";
import type { ApiOutput, DryRunView } from "../api/client.js";
import type { DirectoryKind } from "../directory/lookup.js";
import { Named } from "../directory/named.js";
import { humanize, pluralize } from "../ui/format.js";
import { Notice } from "../ui/states.js";
import { labelOf, valueOf, warningOf } from "./wording.js";

export type ListedRequest = ApiOutput<"get /request/list">["data"][number];
type Planned = Pick<DryRunView, "changes" | "change_counts">;
type Change = Planned["changes"][number];

const KINDS = ["key", "user", "team", "organization"] as const;

/** The kind of row whose id a field holds. */
const kindIn = (field: string): DirectoryKind | undefined =>
  KINDS.find((kind) => field.replace(/(_id)?s?$/, "") === kind);

function Value({ field, of: value }: { field: string; of: unknown }): VNode {
  const [kind, ids] = [kindIn(field), [value].flat().filter((id) => typeof id === "string")];
  if (!kind || ids.length === 0) return <>{valueOf(field, value)}</>;
  return (
    <span class="chips">
      {ids.map((id) => (
        <Named key={id} kind={kind} id={id} />
      ))}
    </span>
  );
}

/** Two long lists look alike. An empty one often means no restriction, which the lists themselves say. */
function ListDifference({ from, to }: Change["fields"][string]): VNode | null {
  if (!isNames(from) || !isNames(to)) return null;
  const part = (verb: string, names: string[], others: string[]): string => {
    const changed = names.filter((name) => !others.includes(name));
    return changed.length > 0 ? `${verb} ${changed.join(", ")}. ` : "";
  };
  return <strong class="list-difference">{part("Adds", to, from) + part("Removes", from, to)}</strong>;
}

const isNames = (value: unknown): value is string[] =>
  Array.isArray(value) && value.length > 0 && value.every((one) => typeof one === "string");

function Subject({ of: { kind, action, id, user_id, name } }: { of: Change }): VNode {
  const known = KINDS.find((one) => one === kind.replace("_member", ""));
  const done = { created: "New: ", updated: "", deleted: "Removed for good: " }[action];
  if (known && kind !== known) {
    return (
      <strong>
        {done}
        <Named kind="user" id={user_id} /> in the {known} <Named kind={known} id={id} />
      </strong>
    );
  }
  return (
    <strong>
      {done}
      {humanize(kind)} {known && action !== "created" ? <Named kind={known} id={id} withDetail /> : (name ?? id)}
    </strong>
  );
}

export function Changes({ of: { changes, change_counts } }: { of: Planned }): VNode {
  // Approving also changes the request itself.
  const isOther = ({ kind }: { kind: string }): boolean => kind !== "request";
  const shown = changes.filter(isOther);
  const hidden = change_counts.filter(isOther).flatMap(({ kind, action, count }) => {
    const more = count - shown.filter((one) => one.kind === kind && one.action === action).length;
    return more > 0 ? `${pluralize(more, kind.replace("_member", " membership"))} ${action}` : [];
  });
  if (shown.length + hidden.length === 0) return <p class="muted">As things stand, this would change nothing.</p>;
  return (
    <ul class="changes">
      {shown.map((change) => (
        <li key={`${change.kind} ${change.id} ${change.user_id}`}>
          <Subject of={change} />
          {Object.entries(change.fields).map(([field, { from, to }]) => (
            <p key={field}>
              <span class="muted">{labelOf(field)}</span>{" "}
              {change.action === "updated" && (
                <>
                  <del>
                    <Value field={field} of={from} />
                  </del>
                  {" to "}
                </>
              )}
              <ins>
                <Value field={field} of={to} />
              </ins>
              {!kindIn(field) && <ListDifference from={from} to={to} />}
            </p>
          ))}
        </li>
      ))}
      {hidden.length > 0 && <li>Not shown here: {hidden.join(", ")}.</li>}
    </ul>
  );
}

/** For a request whose changes are past, or not the viewer's to see. */
export function Asked({ of: { body } }: { of: ListedRequest }): VNode {
  return (
    <ul class="changes">
      <li>
        {Object.entries(body).map(([field, value]) => (
          <p key={field}>
            <span class="muted">{labelOf(field)}</span> <Value field={field} of={value} />
          </p>
        ))}
      </li>
    </ul>
  );
}

export function Warnings({ of: { warnings } }: { of: ListedRequest }): VNode {
  return (
    <>
      {warnings.map((warning) => (
        <Notice key={warning.code} tone="warn">
          {warningOf(warning)}
        </Notice>
      ))}
    </>
  );
}

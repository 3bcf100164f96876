/** Blocking or deleting a key together with all that came from it. The gateway's dry run says what that is. */
import type { VNode } from "preact";
import { writeOf, type DryRunView, type KeyView, type Write } from "../api/client.js";
import { ConfirmDialog } from "../directory/confirmations.js";
import { keyName } from "../directory/lookup.js";
import { Named } from "../directory/named.js";
import { useLoad } from "../state/load.js";
import { DialogButton } from "../ui/dialog.js";
import { count, pluralize } from "../ui/format.js";
import { Notice } from "../ui/states.js";

type Verb = "Block" | "Delete";
type CascadeProps = { of: KeyView; verb?: Verb; onDone?: (() => void) | undefined };

function cascadeOf({ token }: KeyView, verb: Verb): Write<unknown> {
  return verb === "Block"
    ? writeOf("post /key/block", { key: token, cascade: true })
    : writeOf("post /key/delete", { keys: [token], cascade: true });
}

function reachOf(
  { changes, change_counts }: DryRunView,
  { token }: KeyView,
): { named: string[]; keys: number; passwords: number } {
  const total = (kind: string): number => change_counts.find((one) => one.kind === kind)?.count ?? 0;
  const ids = changes.filter(({ kind }) => kind === "key").map(({ id }) => id);
  const named = ids.filter((id) => id !== token);
  return { named, keys: total("key") - (ids.length - named.length), passwords: total("password") };
}

export function RevokeDescendants({ of: key, verb = "Block", onDone }: CascadeProps): VNode {
  const does = verb.toLowerCase();
  function show(planned: DryRunView): VNode {
    const { named, keys } = reachOf(planned, key);
    if (keys === 0) return <p>No key that came from it is left to {does}.</p>;
    return (
      <div>
        <p>
          This {does}s {pluralize(keys, "key")} that came from it.
          {verb === "Block" && " Each must be unblocked by itself."}
        </p>
        <ul class="consequences">
          {named.map((id) => (
            <li key={id}>
              <Named kind="key" id={id} withDetail />
            </li>
          ))}
          {keys > named.length && <li>{count(keys - named.length)} not shown here</li>}
        </ul>
      </div>
    );
  }
  return (
    <ConfirmDialog
      title={`${verb} ${keyName(key)} and its descendants?`}
      submit={`${verb} all`}
      write={cascadeOf(key, verb)}
      done={`The key and its descendants are ${verb === "Block" ? "blocked" : "deleted"}.`}
      onDone={onDone}
      show={show}
    >
      <p>
        Its descendants are the keys that were issued or rotated with it, the passwords from its invitations, and all
        that came from those. Roles and memberships that it gave stay: the audit log has them.
      </p>
    </ConfirmDialog>
  );
}

/** For someone who is about to block or delete the key alone. */
export function DescendantsNotice({ of: key, verb = "Block", onDone }: CascadeProps): VNode | null {
  const { data, busy } = useLoad(() => cascadeOf(key, verb).dryRun(), []);
  if (busy) return <span class="pending" aria-busy="true" />;
  const { keys = 0, passwords = 0 } = data ? reachOf(data, key) : {};
  if (data && keys + passwords === 0) return null;
  const parts = [keys > 0 && pluralize(keys, "key"), passwords > 0 && pluralize(passwords, "password")];
  return (
    <Notice tone="warn">
      <div class="form">
        <p>
          {data ? parts.filter(Boolean).join(" and ") : "Anything that"} came from this key{data && ", and"} would{" "}
          {verb === "Block" ? "keep working" : "stay"}.
        </p>
        <div class="row">
          <DialogButton text={`${verb} them too`} dialog={<RevokeDescendants of={key} verb={verb} onDone={onDone} />} />
        </div>
      </div>
    </Notice>
  );
}

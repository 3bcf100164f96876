import type { VNode } from "preact";
import type { Place } from "../keys/dialogs.js";
import { useLoad } from "../state/load.js";
import { counted } from "../ui/format.js";
import { keysOf } from "./lookup.js";

/** What else a removal takes with it. */
export function AlsoRemoves({ keys, others = [] }: { keys: Place; others?: string[] }): VNode {
  const { data, busy } = useLoad(() => keysOf({ ...keys, size: 1 }), [keys]);
  return (
    <div aria-busy={busy}>
      <p>This also removes, for good:</p>
      <ul class="consequences">
        {others.map((text) => (
          <li key={text}>{text}</li>
        ))}
        <li>{data ? counted(data.total, "key") : "The keys"}, refused from the next request</li>
      </ul>
      <p class="muted">Spend history and audit records stay.</p>
    </div>
  );
}

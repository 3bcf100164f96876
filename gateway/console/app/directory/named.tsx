import type { VNode } from "preact";
import { changes, useLoad } from "../state/load.js";
import { href } from "../state/location.js";
import { LOOK_UP, type Entry, type Kind } from "./lookup.js";

const MOST_AT_ONCE = 100;

/** The names that one render needs are read in one request for each kind, and kept until the next write. */
const gathering = new Map<Kind, { ids: string[]; entries: Promise<Entry[]> }>();
let known = { round: 0, names: new Map<string, Promise<string | null>>() };

function nameOf(kind: Kind, id: string): Promise<string | null> {
  if (known.round !== changes.get()) known = { round: changes.get(), names: new Map() };
  const { names } = known;
  const slot = `${kind} ${id}`;
  const name =
    names.get(slot) ??
    gather(kind, id).then(
      (entries) => entries.find((entry) => entry.id === id)?.name ?? null,
      () => (names.delete(slot), null),
    );
  names.set(slot, name);
  return name;
}

function gather(kind: Kind, id: string): Promise<Entry[]> {
  let batch = gathering.get(kind);
  if (!batch || batch.ids.length >= MOST_AT_ONCE) {
    const ids: string[] = [];
    const entries = Promise.resolve().then(() => {
      gathering.delete(kind);
      return LOOK_UP[kind]({ ids, page_size: MOST_AT_ONCE });
    });
    gathering.set(kind, (batch = { ids, entries }));
  }
  batch.ids.push(id);
  return batch.entries;
}

/** `undefined` while it loads, and `null` for something that is gone or that the viewer can't read. */
export function useName(kind: Kind, id: string): string | null | undefined {
  return useLoad(() => nameOf(kind, id), [kind, id]).data;
}

/** A link to its page where the viewer can read it, and otherwise its bare id. */
export function Named({ kind, id }: { kind: Kind; id: string | null }): VNode {
  return id ? <Link key={id} kind={kind} id={id} /> : <span class="muted">—</span>;
}

function Link({ kind, id }: { kind: Kind; id: string }): VNode {
  const name = useName(kind, id);
  if (name === undefined) return <span class="pending" aria-busy="true" />;
  if (name === null) return <span class="muted">{kind === "key" ? `${id.slice(0, 8)}…` : id}</span>;
  return <a href={href(kind, { id })}>{name}</a>;
}

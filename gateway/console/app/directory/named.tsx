import type { VNode } from "preact";
import { changes, useLoad } from "../state/load.js";
import { href } from "../state/location.js";
import { LOOK_UP, type Entry, type Kind } from "./lookup.js";

const MOST_AT_ONCE = 100;

/** The names that one render needs are read in one request for each kind, and kept until the next write. */
const gathering = new Map<Kind, { ids: string[]; entries: Promise<Entry[]> }>();
let known = { round: 0, entries: new Map<string, Promise<Entry | null>>() };

function entryOf(kind: Kind, id: string): Promise<Entry | null> {
  if (known.round !== changes.get()) known = { round: changes.get(), entries: new Map() };
  const { entries } = known;
  const slot = `${kind} ${id}`;
  const entry =
    entries.get(slot) ??
    gather(kind, id).then(
      (found) => found.find((one) => one.id === id) ?? null,
      () => (entries.delete(slot), null),
    );
  entries.set(slot, entry);
  return entry;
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
export function useEntry(kind: Kind, id: string | null): Entry | null | undefined {
  return useLoad(async () => (id === null ? null : entryOf(kind, id)), [kind, id]).data;
}

interface NamedProps {
  kind: Kind;
  id: string | null;
  /** For where names repeat, as those of different people's keys do. */
  withDetail?: boolean;
}

/** A link to its page where the viewer can read it, and otherwise its bare id. */
export function Named({ id, ...rest }: NamedProps): VNode {
  return id ? <Link key={id} id={id} {...rest} /> : <span class="muted">—</span>;
}

function Link({ kind, id, withDetail }: NamedProps & { id: string }): VNode {
  const entry = useEntry(kind, id);
  if (entry === undefined) return <span class="pending" aria-busy="true" />;
  if (entry === null) return <span class="muted">{kind === "key" ? `${id.slice(0, 8)}…` : id}</span>;
  return (
    <>
      <a href={href(kind, { id })}>{entry.name}</a>
      {withDetail && entry.detail && <span class="muted"> {entry.detail}</span>}
    </>
  );
}

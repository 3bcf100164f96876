import type { VNode } from "preact";
import { changes, useLoad } from "../state/load.js";
import { href } from "../state/location.js";
import { LOOK_UP, type DirectoryEntry, type DirectoryKind } from "./lookup.js";

const MOST_AT_ONCE = 100;

/** The names that one render needs are read in one request for each kind, and kept until the next write. */
const batches = new Map<DirectoryKind, { ids: string[]; entries: Promise<DirectoryEntry[]> }>();
let known = { round: 0, entries: new Map<string, Promise<DirectoryEntry | null>>() };

function entryOf(kind: DirectoryKind, id: string): Promise<DirectoryEntry | null> {
  if (known.round !== changes.get()) known = { round: changes.get(), entries: new Map() };
  const { entries } = known;
  const slot = `${kind} ${id}`;
  const entry =
    entries.get(slot) ??
    addToBatch(kind, id).then(
      (found) => found.find((one) => one.id === id) ?? null,
      () => (entries.delete(slot), null),
    );
  entries.set(slot, entry);
  return entry;
}

function addToBatch(kind: DirectoryKind, id: string): Promise<DirectoryEntry[]> {
  let batch = batches.get(kind);
  if (!batch || batch.ids.length >= MOST_AT_ONCE) {
    const ids: string[] = [];
    const entries = Promise.resolve().then(() => {
      batches.delete(kind);
      return LOOK_UP[kind]({ ids, page_size: MOST_AT_ONCE });
    });
    batches.set(kind, (batch = { ids, entries }));
  }
  batch.ids.push(id);
  return batch.entries;
}

/** `undefined` while it loads, and `null` for something that is gone or that the viewer can't read. */
export function useEntry(kind: DirectoryKind, id: string | null): DirectoryEntry | null | undefined {
  return useLoad(async () => (id === null ? null : entryOf(kind, id)), [kind, id]).data;
}

interface NamedProps {
  kind: DirectoryKind;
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

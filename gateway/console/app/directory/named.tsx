import type { VNode } from "preact";
import { isRandomId } from "../../../../shared/display-names.js";
import { changes, useLoad } from "../state/load.js";
import { href } from "../state/location.js";
import { humanize } from "../ui/format.js";
import { entriesById, type DirectoryEntry, type DirectoryKind } from "./lookup.js";

const MOST_AT_ONCE = 100;

/** The names that one render needs are read in one request for each kind, and kept until the next write. */
const batches = new Map<DirectoryKind, { ids: string[]; entries: Promise<Map<string, DirectoryEntry>> }>();
let known = { round: 0, entries: new Map<string, Promise<DirectoryEntry | null>>() };

export function entryOf(kind: DirectoryKind, id: string): Promise<DirectoryEntry | null> {
  if (known.round !== changes.get()) known = { round: changes.get(), entries: new Map() };
  const { entries } = known;
  const slot = `${kind} ${id}`;
  const entry =
    entries.get(slot) ??
    addToBatch(kind, id).then(
      (found) => found.get(id) ?? null,
      () => (entries.delete(slot), null),
    );
  entries.set(slot, entry);
  return entry;
}

function addToBatch(kind: DirectoryKind, id: string): Promise<Map<string, DirectoryEntry>> {
  let batch = batches.get(kind);
  if (!batch || batch.ids.length >= MOST_AT_ONCE) {
    const ids: string[] = [];
    const entries = Promise.resolve().then(() => {
      batches.delete(kind);
      return entriesById(kind, ids);
    });
    batches.set(kind, (batch = { ids, entries }));
  }
  batch.ids.push(id);
  return batch.entries;
}

/** `undefined` while it loads, and `null` for something that the viewer can't read. */
function useEntry(kind: DirectoryKind, id: string | null): DirectoryEntry | null | undefined {
  return useLoad(async () => (id === null ? null : entryOf(kind, id)), [kind, id]).data;
}

export function useName(kind: DirectoryKind, id: string | null): string | null | undefined {
  const entry = useEntry(kind, id);
  return entry && entry.name;
}

interface NamedProps {
  kind: DirectoryKind;
  id: string | null;
  /** For where names repeat, as those of different people's keys do. */
  withDetail?: boolean;
}

/** A link to its page where the viewer can read it, its last name if it is gone, and otherwise its id. */
export function Named({ id, ...rest }: NamedProps): VNode {
  return id ? <Link key={id} id={id} {...rest} /> : <span class="muted">—</span>;
}

function Link({ kind, id, withDetail }: NamedProps & { id: string }): VNode {
  const entry = useEntry(kind, id);
  if (entry === undefined) return <span class="pending" aria-busy="true" />;
  if (entry === null)
    return <span class="muted">{kind === "key" || isRandomId(id) ? `${humanize(kind)} ${id.slice(0, 8)}…` : id}</span>;
  if (entry.deleted_at) {
    return (
      <>
        {entry.name} <span class="muted">(deleted)</span>
      </>
    );
  }
  return (
    <>
      <a href={href(kind, { id: entry.id })}>{entry.name}</a>
      {withDetail && entry.detail && <span class="muted"> ({entry.detail})</span>}
    </>
  );
}

import { Type, type Static } from "@sinclair/typebox";
import { isRandomId } from "../../../shared/display-names.js";
import { choice, fields, Name, nullable, optional, Text } from "../../../shared/schema.js";
import type { StoredType } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { hasRecordOf } from "../audit/routes.js";
import { readRoute } from "../route.js";
import { pageOfAttempts } from "../spend/attempts.js";
import { visible } from "../visible.js";
import { entriesById, Entry, ENTRY_KINDS, showEntries } from "./entries.js";
import { hashesIn, textSearch, withoutSecret } from "./text.js";

const READS = ["user:read", "team:read", "organization:read", "key:read", "spend:read", "audit:read"] as const;

const Kind = choice(ENTRY_KINDS);

const FoundSecret = fields({
  key: Entry,
  state: {
    ...choice(["current", "in_grace_period", "replaced", "deleted"]),
    description: "Of that secret, not of its key",
  },
});

export const searchDirectory = readRoute({
  method: "post",
  path: "/directory/search",
  summary: "Find users, teams, organizations and keys by name, a key by its secret or hash, or a request by its id",
  input: fields({
    text: optional(Type.String({ maxLength: 4096 })),
    kind: optional(Kind),
    limit: optional(Type.Integer({ minimum: 1, maximum: 100, description: "For each kind. The default is 5" })),
  }),
  output: fields({
    entries: Type.Array(Entry),
    secret: nullable(FoundSecret),
    request: nullable(choice(["call", "change"])),
  }),
  actions: [...READS],
  async answer(input, tx) {
    const text = input.text?.trim() ?? "";
    const kinds = input.kind ? [input.kind] : ENTRY_KINDS;
    const secret = text && kinds.includes("key") ? await findSecret(tx, text) : null;
    if (secret) return { entries: [secret.key], secret, request: null };
    if (text.length > LONGEST_NAME) return { entries: [], secret, request: null };
    const found = await Promise.all(kinds.map((kind) => findNamed(tx, kind, text, input.limit ?? 5)));
    return {
      entries: found.flat(),
      secret,
      request: !input.kind && isRandomId(text) ? await findRequest(tx, text) : null,
    };
  },
});

export const nameEntries = readRoute({
  method: "post",
  path: "/directory/names",
  summary: "Read the names of users, teams, organizations or keys, also of deleted ones and by a key's earlier hash",
  input: fields({ kind: Kind, ids: Type.Array(Name, { maxItems: 100 }) }),
  output: fields({ names: Type.Array(fields({ id: Text, entry: Entry })) }),
  actions: [...READS],
  async answer({ kind, ids }, tx) {
    return { names: [...(await entriesById(tx, kind, ids.map(withoutSecret)))].map(([id, entry]) => ({ id, entry })) };
  },
});

/** Longer text is taken only for the secret that it may hold. As a pattern it would cost much, and match nothing. */
const LONGEST_NAME = 256;

async function findNamed(tx: Transaction, kind: StoredType, text: string, limit: number): Promise<Entry[]> {
  const contains = text ? [await textSearch(tx, kind, text)] : [];
  return showEntries(
    tx,
    kind,
    await visible(tx, kind, { contains, sort: { by: "display_name", order: "asc" }, limit }),
  );
}

async function findSecret(tx: Transaction, text: string): Promise<Static<typeof FoundSecret> | null> {
  const [found] = await entriesById(tx, "key", hashesIn(text));
  if (!found) return null;
  const [hash, key] = found;
  if (key.deleted_at !== null) return { key, state: "deleted" };
  return { key, state: key.id === hash ? "current" : (await tx.work.key(hash)) ? "in_grace_period" : "replaced" };
}

async function findRequest(tx: Transaction, id: string): Promise<"call" | "change" | null> {
  if ((await pageOfAttempts(tx, { search: id, page_size: 1 })).data.length > 0) return "call";
  return (await hasRecordOf(tx, id.toLowerCase())) ? "change" : null;
}

/** The user who issued a key. Reading them costs queries, so it is done only for rules that look at them. */
import type { Chain } from "./caller.js";
import type { Directory } from "./directory.js";
import type { Key, User } from "./entities.js";
import { IMPORT_NAME, MASTER_NAME } from "./names.js";

export type IssuerRecords = Pick<Directory, "user" | "lastDeletion">;

export function issuerIdOf({ created_by }: Key): string | null {
  return created_by === MASTER_NAME || created_by === IMPORT_NAME ? null : created_by;
}

export function lacksIssuer({ key, issuer }: Chain): boolean {
  return key !== undefined && issuer === undefined;
}

export async function withIssuer<C extends Chain>(records: IssuerRecords, chain: C): Promise<C> {
  return { ...chain, issuer: (chain.key && (await findIssuer(records, chain.key, chain.user))) ?? null };
}

async function findIssuer(records: IssuerRecords, key: Key, owner: User | undefined): Promise<User | undefined> {
  const id = issuerIdOf(key);
  const user = id === null ? undefined : id === owner?.id ? owner : await records.user(id);
  if (!user || user.created_at <= key.created_at) return user;
  // They may be a new user with a deleted one's id. But an imported key can be older than its issuer, too.
  return ((await records.lastDeletion(user.id)) ?? 0) < key.created_at ? user : undefined;
}

/** The keys of a list mostly share a few issuers. */
export function readingOnce(records: IssuerRecords): IssuerRecords {
  const once = <T>(read: (id: string) => Promise<T>): typeof read => {
    const answers = new Map<string, Promise<T>>();
    return (id) => {
      const answer = answers.get(id) ?? read(id);
      answers.set(id, answer);
      return answer;
    };
  };
  return { user: once((id) => records.user(id)), lastDeletion: once((id) => records.lastDeletion(id)) };
}

/** The user who issued a key. Reading them costs queries, so it is done only for rules that look at them. */
import type { Authority, Question } from "./authority.js";
import type { Caller, Chain } from "./caller.js";
import type { Directory } from "./directory.js";
import type { Key, User } from "./entities.js";
import { IMPORT_NAME, MASTER_NAME } from "./names.js";

export type IssuerRecords = Pick<Directory, "user" | "lastDeletion">;

export const CALLERS_ISSUER = "principal.key.issuer";
const TARGETS_ISSUER = "resource.key.issuer";

export function issuerIdOf({ created_by }: Key): string | null {
  return created_by === MASTER_NAME || created_by === IMPORT_NAME ? null : created_by;
}

export function lacksIssuer(chain: Chain, path: string, rules: Pick<Authority, "reads">): boolean {
  return chain.key !== undefined && chain.issuer === undefined && rules.reads(path);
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

/** The same authority, which first reads the issuers that its rules look at and that a question doesn't bring along. */
export function readingIssuers(authority: Authority, current: () => IssuerRecords | Promise<IssuerRecords>): Authority {
  /** A request asks many questions of one caller. */
  const completed = new WeakMap<Caller, Caller>();
  const isLacking = ({ target }: Question): boolean => lacksIssuer(target, TARGETS_ISSUER, authority);

  async function complete(given: Caller, questions: Question[]): Promise<[Caller, Question[]]> {
    const records = readingOnce(await current());
    const needsIssuer = lacksIssuer(given, CALLERS_ISSUER, authority);
    const caller = needsIssuer ? (completed.get(given) ?? (await withIssuer(records, given))) : given;
    if (needsIssuer) completed.set(given, caller);
    const whole = questions.map(async (one) =>
      isLacking(one) ? { ...one, target: await withIssuer(records, one.target) } : one,
    );
    return [caller, await Promise.all(whole)];
  }

  function asking<T>(
    caller: Caller,
    questions: Question[],
    ask: (...whole: [Caller, Question[]]) => Promise<T>,
  ): Promise<T> {
    const isWhole = !lacksIssuer(caller, CALLERS_ISSUER, authority) && !questions.some(isLacking);
    return isWhole ? ask(caller, questions) : complete(caller, questions).then((whole) => ask(...whole));
  }

  const decideAll = authority.decideAll.bind(authority);
  return {
    ...authority,
    decideAll: (caller, questions) => asking(caller, questions, decideAll),
    decide: (caller, one) => asking(caller, [one], (whole, [question = one]) => authority.decide(whole, question)),
    explain: (caller, one) => asking(caller, [one], (whole, [question = one]) => authority.explain(whole, question)),
  };
}

/** The keys of a list mostly share a few issuers. */
function readingOnce(records: IssuerRecords): IssuerRecords {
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

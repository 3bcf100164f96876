import { randomBytes } from "node:crypto";
import type { Records } from "../../shared/directory.js";
import type { Account, Entities, Entity, Kind, User } from "../../shared/entities.js";
import type { Limits } from "../../shared/limits.js";
import type { Nanos } from "../../shared/money.js";
import { resetAt } from "../../shared/period.js";
import type { Author } from "../audit/record.js";
import type { Database } from "../database.js";
import type { Parent } from "../lineage/lineage.js";
import { commit, fingerprint, type Attachment, type Observation } from "./commit.js";
import { recordsOf, type Find, type Reader } from "./reader.js";
import type { Write } from "./writes.js";

/**
 * The directory as one request sees it. Writes are only staged, and the request's own reads show them, so policy can be
 * asked about the state that would result. Nothing is stored before `commit`.
 */
export interface Workspace extends Records {
  /** The directory's, before the first read. */
  version: number;
  /** Staged changes replace or remove what a search finds, but only one by id or email finds a staged new row. */
  find: Find;
  create<K extends Kind>(kind: K, entity: Entities[K], spend?: Nanos): void;
  /** Creates a row whose account is stored already, as `former`, and keeps its spend and its open calls. */
  resume<K extends Kind>(kind: K, entity: Entities[K], former: Account): void;
  update<K extends Kind>(kind: K, before: Entities[K], after: Entities[K], spend?: Nanos): void;
  /** Gives a holder the limits that result from its budget's, with no audit record of its own. */
  follow<K extends Kind>(kind: K, holder: Entities[K], account: Account): void;
  remove<K extends Kind>(kind: K, entities: Entities[K][]): void;
  /** All that `remove` was given, in order. */
  removed: readonly { kind: Kind; entity: Entity }[];
  attach(attachment: Attachment): void;
  /** After `stored`, reads go to the database afresh. After `outdated`, start over in a new workspace. */
  commit(author: Author, parent?: Parent): Promise<"stored" | "outdated">;
}

export function newAccountId(): string {
  return randomBytes(12).toString("base64url");
}

export function newAccount(limits: Limits, now: number): Account {
  const budget_reset_at = resetAt(limits.budget_duration, now);
  return { id: newAccountId(), version: 0, limits, budget: null, per_model: [], spend: 0n, budget_reset_at };
}

export async function openWorkspace(database: Database, reader: Reader): Promise<Workspace> {
  const version = await reader.version();
  const observations: Observation[] = [];
  const answers = new Map<string, Promise<Entity[]>>();
  const staged = new StagedWrites();
  const attached: Attachment[] = [];
  const removed: { kind: Kind; entity: Entity }[] = [];

  const stored = (kind: Kind, query: Parameters<Find>[1]): Promise<Entity[]> => {
    const question = JSON.stringify([kind, query]);
    let answer = answers.get(question);
    if (!answer) {
      answer = reader.find(kind, query).then((found) => {
        observations.push({ kind, query, found: fingerprint(found.map(({ account }) => account)) });
        return found;
      });
      answers.set(question, answer);
    }
    return answer;
  };
  const find: Find = async <K extends Kind>(kind: K, query: Parameters<Find>[1]) => {
    const found = [
      ...(await stored(kind, query)),
      ...staged.created(kind, query.where?.id),
      ...staged.created("email", query.where?.email),
    ];
    return found.flatMap((entity) => staged.current(entity) ?? []) as Entities[K][];
  };

  return {
    ...recordsOf(find),
    version,
    find,
    create: (kind, after, spend) => void staged.add(after, { kind, after, spend }),
    resume: (kind, after, former) => void staged.add(after, { kind, after, former }),
    update: (kind, before, after, spend) => void staged.add(after, { kind, before, after, spend }),
    follow: (kind, before, account) =>
      void staged.add(before, { kind, before, after: { ...before, account }, implied: true }),
    remove(kind, entities) {
      for (const entity of entities) {
        staged.add(entity, { kind, before: entity, after: undefined });
        removed.push({ kind, entity });
      }
    },
    removed,
    attach: (attachment) => void attached.push(attachment),
    async commit(author, parent) {
      const [writes, attachments] = [staged.drain(), attached.splice(0)];
      if (writes.length + attachments.length === 0) return "stored";
      answers.clear();
      return commit(database, { version, observations, writes, attachments, author, parent });
    },
  };
}

function isUser(entity: Entity): entity is User {
  return "teams" in entity;
}

/** The writes so far, one for each account. */
class StagedWrites {
  readonly #writes = new Map<string, Write>();
  /** New rows by kind and id, new users by email, and each user's new memberships. */
  readonly #created = new Map<string, Entity[]>();

  add(entity: Entity, write: Write): void {
    const earlier = this.#writes.get(entity.account.id);
    this.#writes.set(
      entity.account.id,
      earlier
        ? {
            ...write,
            before: earlier.before,
            former: earlier.former,
            spend: write.spend ?? earlier.spend,
            implied: write.implied === true && earlier.implied === true,
          }
        : write,
    );
    if (write.before) return;
    const id = "id" in entity ? entity.id : entity.user_id;
    this.#created.set(`${write.kind} ${id}`, [...this.created(write.kind, id), entity]);
    if ("email" in entity && entity.email !== null) this.#created.set(`email ${entity.email}`, [entity]);
  }

  created(kind: Kind | "email", id: unknown): Entity[] {
    return typeof id === "string" ? (this.#created.get(`${kind} ${id}`) ?? []) : [];
  }

  current(entity: Entity): Entity | undefined {
    if (this.#writes.size === 0) return entity;
    const write = this.#writes.get(entity.account.id);
    const now: Entity | undefined = write ? write.after : entity;
    return now && isUser(now) ? this.#withMemberships(now) : now;
  }

  #withMemberships(user: User): User {
    const held = (kind: Kind, known: Entity[]): Entity[] => {
      const byAccount = new Map([...known, ...this.created(kind, user.id)].map((one) => [one.account.id, one]));
      return [...byAccount.values()].flatMap((membership) => this.current(membership) ?? []);
    };
    return {
      ...user,
      organizations: held("organization_member", user.organizations) as User["organizations"],
      teams: held("team_member", user.teams) as User["teams"],
    };
  }

  drain(): Write[] {
    const writes = [...this.#writes.values()].filter(({ before, after }) => before ?? after);
    this.#writes.clear();
    this.#created.clear();
    return writes;
  }
}

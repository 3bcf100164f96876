import type { Entity, Kind, User } from "../../shared/entities.js";
import type { Write } from "./writes.js";

function isUser(entity: Entity): entity is User {
  return "teams" in entity;
}

/** The writes so far, one for each account. */
export class StagedWrites {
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

  all(): Write[] {
    return [...this.#writes.values()].filter(({ before, after }) => before ?? after);
  }

  drain(): Write[] {
    const writes = this.all();
    this.#writes.clear();
    this.#created.clear();
    return writes;
  }
}

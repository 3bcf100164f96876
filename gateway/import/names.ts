/** The values that are unique here and may repeat in LiteLLM. Whoever comes first keeps one. */
import type { TargetState } from "../../db/import/target.js";
import type { Entity, Key, User } from "../../shared/entities.js";
import type { Draft } from "./draft.js";
import type { Remark } from "./report.js";

type AliasHolder = Pick<Key, "alias" | "user_id" | "team_id">;

export class UniqueNames {
  readonly #taken = new Set<string>();

  constructor(
    target: TargetState,
    private readonly draft: Draft,
  ) {
    for (const key of target.keys) this.#takeAlias(key);
    for (const holder of target.holders.values()) {
      if (!("email" in holder)) continue;
      this.#take("email", holder.email);
      this.#take("sso", holder.sso_user_id);
    }
  }

  /** Gives the row as it can be stored. */
  claim(entity: Entity, remarks: Remark[]): Entity {
    const changed = (code: string, message: string): void => void remarks.push({ outcome: "changed", code, message });
    if ("email" in entity) return this.#claimUser(entity, changed);
    if (!("previous_id" in entity) || this.#takeAlias(entity)) return entity;
    const renamed = [8, 64]
      .map((length) => ({ ...entity, alias: `${entity.alias?.slice(0, 190)}-${entity.id.slice(0, length)}` }))
      .find((key) => this.#takeAlias(key));
    changed("duplicate_alias", `Its alias was ${entity.alias}, which another key of its owner or team has.`);
    return renamed ?? { ...entity, alias: null };
  }

  #claimUser(user: User, changed: (code: string, message: string) => void): User {
    // Someone whose id is that email has the first claim to it.
    const isAnothers = user.email !== user.id && this.draft.get("user", user.email)?.email === user.email;
    const keepsEmail = !isAnothers && this.#take("email", user.email);
    const keepsSso = this.#take("sso", user.sso_user_id);
    if (!keepsEmail) changed("duplicate_email", `Another user has the email ${user.email}, so this one has none.`);
    if (!keepsSso) changed("duplicate_sso_user_id", "Another user has its sso_user_id, so this one has none.");
    return { ...user, email: keepsEmail ? user.email : null, sso_user_id: keepsSso ? user.sso_user_id : null };
  }

  /** An alias is unique for its owner, or for its team when the key has no owner. */
  #takeAlias({ alias, user_id, team_id }: AliasHolder): boolean {
    if (user_id !== null) return this.#take(`user ${user_id}`, alias);
    return team_id === null || this.#take(`team ${team_id}`, alias);
  }

  #take(space: string, value: string | null): boolean {
    if (value === null) return true;
    const name = `${space}\0${value}`;
    if (this.#taken.has(name)) return false;
    this.#taken.add(name);
    return true;
  }
}

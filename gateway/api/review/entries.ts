/** Everyone who has a role or a key, as far as the caller may read them. */
import { Type, type Static } from "@sinclair/typebox";
import type { Query } from "../../../db/directory/query.js";
import type { Membership } from "../../../shared/entities.js";
import { fields, Flag, nullable, Text } from "../../../shared/schema.js";
import { PLATFORM } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { groupBy } from "../grouping.js";
import type { PageFacts, Pagination } from "../paging.js";
import type { ApiServices } from "../route.js";
import { textSearch } from "../search/text.js";
import { visibleChunks } from "../visible.js";
import { ReviewedKey, reviewKeys } from "./keys.js";
import { ReviewedRole, RoleReview } from "./roles.js";
import { ReviewedWorkload, reviewWorkloads } from "./workloads.js";

export const ReviewEntry = fields({
  user_id: nullable(
    Type.String({ description: "`null` for a service key or a workload, which has an entry to itself" }),
  ),
  user_email: nullable(Text),
  user_alias: nullable(Text),
  blocked: nullable(Flag),
  roles: Type.Array(ReviewedRole),
  keys: Type.Array(ReviewedKey),
  workload: Type.Optional(ReviewedWorkload),
});
export type ReviewEntry = Static<typeof ReviewEntry>;

/** What the review is narrowed to. A team's own organization is named with it. */
interface Narrowing {
  organization_id: string | null | undefined;
  team_id: string | undefined;
  /** Leaves only the people who have this in their name or email. */
  search: string | undefined;
}

const BY_NAME: Query = { sort: { by: "display_name", order: "asc" } };

const NOBODY = { user_id: null, user_email: null, user_alias: null, blocked: null, roles: [], keys: [] };

/** People come first, by name, then the keys that are listed under nobody, and then the workloads. */
export class AccessReview {
  readonly #where: Omit<Narrowing, "search">;
  readonly #search: string | undefined;

  constructor(
    private readonly tx: Transaction,
    private readonly services: ApiServices,
    { search, ...where }: Narrowing,
  ) {
    this.#where = where;
    this.#search = search;
  }

  async *all(): AsyncGenerator<ReviewEntry[]> {
    const listed = new Set<string | null>();
    for await (const entries of this.#people(await this.#members())) {
      for (const { user_id } of entries) listed.add(user_id);
      yield entries;
    }
    if (this.#search) return;
    yield* this.#keys(await this.#ofNobodyIn(listed));
    yield await this.#workloads();
  }

  async page(page: Pagination): Promise<{ data: ReviewEntry[] } & PageFacts> {
    const { search, access } = this.tx;
    const reach = await access.reach("user:read");
    const userIds = await search.ids("user", { ...(await this.#members()), reach });
    const isEveryone = reach.scopes.platform && !this.#where.organization_id && !this.#where.team_id;
    const keyIds = this.#search
      ? []
      : await search.ids("key", await this.#ofNobodyIn(isEveryone ? "everyone" : new Set(userIds)));
    const workloads = this.#search ? [] : await this.#workloads();
    const { offset, limit } = page.range;
    const onPage = <Item>(items: Item[], before: number): Item[] =>
      items.slice(Math.max(0, offset - before), Math.max(0, offset + limit - before));

    const [users, keys] = [onPage(userIds, 0), onPage(keyIds, userIds.length)];
    const data: ReviewEntry[] = [];
    for await (const entries of this.#people({ ...BY_NAME, where: { id: users } })) data.push(...entries);
    const hidden = users.filter((id) => !this.#search && !data.some(({ user_id }) => user_id === id));
    for await (const entries of this.#keys({
      ...BY_NAME,
      where: this.#where,
      either: [{ user_id: hidden }, { id: keys }],
    })) {
      data.push(...entries);
    }
    data.push(...onPage(workloads, userIds.length + keyIds.length));
    const total = userIds.length + keyIds.length + workloads.length;
    return { data, total, page: page.page, page_size: limit, total_pages: Math.ceil(total / limit) };
  }

  async #members(): Promise<Query> {
    const { organization_id, team_id } = this.#where;
    return {
      ...BY_NAME,
      ...(team_id ? { inTeams: [team_id] } : organization_id ? { inOrganizations: [organization_id] } : {}),
      ...(this.#search && { contains: [await textSearch(this.tx, "user", this.#search)] }),
    };
  }

  async *#people(query: Query): AsyncGenerator<ReviewEntry[]> {
    const { tx } = this;
    const roleReview = new RoleReview(tx, await tx.access.wouldAllow("audit:read", PLATFORM), this.#isWanted);
    for await (const found of visibleChunks(tx, "user", query)) {
      const users = found.map(({ user }) => user);
      const where = { ...this.#where, user_id: users.map(({ id }) => id) };
      const keys: ReviewedKey[] = [];
      for await (const some of reviewKeys(tx, this.services.keyUses, { where })) keys.push(...some);
      const [roles, keysOf] = [await roleReview.of(users), groupBy(keys, ({ user_id }) => user_id)];
      yield users.map(({ id, email, alias, blocked }) => ({
        user_id: id,
        user_email: email,
        user_alias: alias,
        blocked,
        roles: roles.get(id) ?? [],
        keys: keysOf(id),
      }));
    }
  }

  /** A key that has no owner, or one whom the caller may not read, must not fall out of the review. */
  async #ofNobodyIn(listed: Set<string | null> | "everyone"): Promise<Query> {
    const readable = { where: this.#where, reach: await this.tx.access.reach("key:read") };
    if (listed === "everyone") return { ...readable, ...BY_NAME, either: [{ user_id: null }] };
    const owners = await this.tx.search.countBy("key", "user_id", readable);
    const unlisted = [...owners.keys()].filter((id) => id !== null && !listed.has(id));
    return { ...readable, ...BY_NAME, either: [{ user_id: null }, { user_id: unlisted }] };
  }

  async *#keys(query: Query): AsyncGenerator<ReviewEntry[]> {
    for await (const keys of reviewKeys(this.tx, this.services.keyUses, query)) {
      yield keys.map((key) => ({ ...NOBODY, user_id: key.user_id, keys: [key] }));
    }
  }

  async #workloads(): Promise<ReviewEntry[]> {
    const workloads = await reviewWorkloads(this.tx, this.services.workloads);
    return workloads.filter(this.#isWanted).map((workload) => ({ ...NOBODY, workload }));
  }

  readonly #isWanted = (held: Membership | ReviewedWorkload): boolean => {
    const { organization_id, team_id } = this.#where;
    return (
      (organization_id === undefined || held.organization_id === organization_id) &&
      (team_id === undefined || !("team_id" in held) || held.team_id === team_id)
    );
  };
}

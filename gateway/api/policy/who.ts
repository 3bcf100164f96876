/** Who may do an action on a resource. Everyone is tried, since a house rule may single out anyone. */
import { Type, type Static } from "@sinclair/typebox";
import pMap from "p-map";
import { outdatedFor } from "../../../pdp/engine/versions.js";
import { callersOf, isCalled, payerOf } from "../../../pdp/library/payers.js";
import { ENTRYPOINTS, EXPLANATION } from "../../../pdp/results.js";
import { withLastClaims, type Caller } from "../../../shared/caller.js";
import type { Decision, GrantingRole, Reason } from "../../../shared/decision.js";
import type { User } from "../../../shared/entities.js";
import { refusal } from "../../../shared/errors.js";
import { fields, nullable, optional, Text } from "../../../shared/schema.js";
import { keyTarget, userTarget } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { listLevelOf } from "../../refusals/rule-messages.js";
import { Page, PageFacts, pageSize, Pagination } from "../paging.js";
import { readRoute } from "../route.js";
import { storedChunks } from "../visible.js";
import { Grants } from "./effects.js";
import { ReadablePlaces } from "./places.js";
import { explainFor, GrantedBy, requireResource, Supposition, usualRoute } from "./question.js";

/** For a remote PDP or PostgreSQL, where most of the time is spent waiting. */
const USERS_AT_ONCE = 8;

const Payer = fields({
  team_id: nullable(Text),
  organization_id: nullable(Text),
  api_key: nullable(Type.String({ description: "The hash of a key, if the user needs it to call with this payer" })),
});

const AllowedUser = fields({
  user_id: Text,
  user_email: nullable(Text),
  granted_by: GrantedBy,
  grants: Type.Optional(Grants),
  payers: Type.Array(Payer, { description: "For a model or a tool, each payer with which the user is allowed" }),
});

const PageOnly = optional(
  Type.Boolean({ description: "Stop once the page is full. The totals then tell only whether another page follows" }),
);

export const whoMay = readRoute({
  method: "post",
  path: "/policy/who",
  summary: "List who would be allowed an action on a resource, among the users whom the caller may read",
  input: fields({ ...Supposition.properties, page: Page, page_size: pageSize(1000), page_only: PageOnly }),
  output: fields({ data: Type.Array(AllowedUser), ...PageFacts }),
  actions: ["user:read", "organization:read", "team:read", "key:read"],
  queue: { what: "searches for who may", running: 4, waiting: 256, spare: 2 },
  async answer(input, tx) {
    const question = { ...input, route: input.route ?? usualRoute(input) };
    await requireResource(tx, input.resource);
    await requireExplanations(tx);
    // A faulty question is reported even when there is nobody to try.
    await explainFor(tx, tx.caller, question);

    const search = new UserSearch(tx, question);
    const page = new Pagination(input.page, input.page_size ?? 50);
    const { offset, limit } = page.range;
    const onPage: User[] = [];
    let total = 0;
    for await (const users of storedChunks(tx, "user", { reach: await tx.access.reach("user:read") })) {
      const found = await pMap(users, (user) => search.finds(user), { concurrency: USERS_AT_ONCE });
      for (const user of users.filter((_, index) => found[index])) {
        if (total++ >= offset && onPage.length < limit) onPage.push(user);
      }
      if (input.page_only && total > offset + limit) {
        total = offset + limit + 1;
        break;
      }
    }
    // As in any list, the decision log gets the caller's reading of each row that is shown.
    const shown = await tx.access.allowed("user:read", onPage, userTarget);
    const data = await pMap(shown, (user) => search.show(user), { concurrency: USERS_AT_ONCE });
    return { data, ...(await page.facts(onPage.length, shown.length, () => total)) };
  },
});

async function requireExplanations({ services }: Transaction): Promise<void> {
  const { version } = await services.authority.compatibility();
  const outdated = version && outdatedFor({ name: "/policy/who", since: ENTRYPOINTS[EXPLANATION].since }, version);
  if (outdated) throw refusal({ reasons: [outdated] });
}

class UserSearch {
  readonly #places: ReadablePlaces;
  readonly #isCall: boolean;
  /** The accounts of the teams and organizations whose own lists lack the model. */
  readonly #lackingModel = new Set<string | undefined>();

  constructor(
    private readonly tx: Transaction,
    private readonly question: Supposition,
  ) {
    this.#places = new ReadablePlaces(tx);
    this.#isCall = isCalled(question.resource.type, tx.services.authority.hostTypes);
  }

  async finds(user: User): Promise<boolean> {
    const { done } = await this.#allowed(user).next();
    return !done && this.tx.access.wouldAllow("user:read", userTarget(user));
  }

  async show(user: User): Promise<Static<typeof AllowedUser>> {
    const decisions = [];
    const payers = [];
    for await (const { caller, decision } of this.#allowed(user)) {
      decisions.push(decision);
      if (this.#isCall) payers.push(payerOf(caller));
    }
    const granted_by = await this.#shown(decisions.flatMap((decision) => decision.granted_by ?? []));
    const grants = await this.#shown(decisions.flatMap((decision) => decision.grants ?? []));
    return { user_id: user.id, user_email: user.email, granted_by, ...(grants.length > 0 && { grants }), payers };
  }

  #shown<Role extends GrantingRole>(roles: Role[]): Promise<Role[]> {
    return this.#places.rolesWithin([...new Map(roles.map((role) => [JSON.stringify(role), role])).values()]);
  }

  /** The callers as whom the user is allowed, one for each payer. A payer or key that the asker can't read is left out. */
  async *#allowed(user: User): AsyncGenerator<{ caller: Caller; decision: Decision }> {
    const { tx, question } = this;
    const allowedPayers = new Set<string | undefined>();
    for await (const caller of callersOf(user, tx.work, tx.services.reader)) {
      const payer = (caller.team ?? caller.organization)?.account.id;
      if (allowedPayers.has(payer) || (this.#isCall && !(await this.#places.includesPayer(caller)))) continue;
      await tx.task.yieldIfDue();
      if ([caller.team, caller.organization].some((place) => place && this.#lackingModel.has(place.account.id)))
        continue;
      const decision = await explainFor(tx, withLastClaims(caller), question);
      if (this.#isCall) this.#noteLists(caller, decision.reasons);
      if (decision.allow && (!caller.key || (await tx.access.wouldAllow("key:read", keyTarget(caller.key, caller))))) {
        allowedPayers.add(payer);
        yield { caller, decision };
      }
      // Nobody pays for anything but a call, so the first caller stands for them all.
      if (!this.#isCall) return;
    }
  }

  /** Such a list binds every call that its place pays for, so the rules need not be asked about the others. */
  #noteLists(caller: Caller, reasons: Reason[]): void {
    for (const level of reasons.map(listLevelOf)) {
      if (level === "team" || level === "organization") this.#lackingModel.add(caller[level]?.account.id);
    }
  }
}

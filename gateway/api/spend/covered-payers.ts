/**
 * Where the caller's scopes settle a read, whoever reads a place reads every payer in it. A report then needs only the
 * names of the keys and users, and none of the facts that a decision on each would rest on.
 */
import { liveAccounts, liveHolders, type ListedHolder } from "../../../db/reports/directory.js";
import type { PayerColumns } from "../../../db/reports/selection.js";
import type { Chain } from "../../../shared/caller.js";
import { runsOf } from "../../../shared/runs.js";
import { narrowestPlace } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { ROWS_AT_ONCE } from "../grouping.js";
import { asDeleted, isCurrent, type AliasedHolder, type PayerFacts, type PayerNames } from "./payer-facts.js";

const NAMED_AT_ONCE = { weight: 5000 };
const NOBODY = { key_account: null, key_id: null, user_account: null, user_id: null };

/** A team and an organization, either of which may be missing. */
interface CoveredPlace {
  chain: Chain;
  names: PayerNames;
}

const placeOf = (payer: PayerColumns): string => `${payer.team_account} ${payer.organization_account}`;

export class CoveredPayers {
  /** `undefined` for one whose payers must each be decided. */
  readonly #places = new Map<string, CoveredPlace | undefined>();
  /** By account, the id to show. */
  readonly #users = new Map<string | null, string>();

  constructor(
    private readonly tx: Transaction,
    private readonly facts: PayerFacts,
    private readonly aliased: readonly AliasedHolder[],
  ) {}

  /** Gives `keep` the payers that are covered, and returns the others. */
  async name(payers: PayerColumns[], keep: (payer: PayerColumns, names: PayerNames) => void): Promise<PayerColumns[]> {
    const others: PayerColumns[] = [];
    for (const run of runsOf(payers, NAMED_AT_ONCE)) {
      const places = await this.#placesOf(run);
      const covered = run.filter((_, index) => places[index]);
      const [keys] = await Promise.all([this.#holdersOf("key", covered), this.#loadUsers(covered)]);
      await this.tx.task.forEach(run, (payer, index) => {
        const [place, key] = [places[index], keys.get(payer.key_account)];
        if (!place || (typeof key?.alias === "string" && !liesIn(key, place.chain))) return others.push(payer);
        if (payer.key_account && key?.alias) this.facts.noteAlias(payer.key_account, key.alias);
        const { ids, aliases } = place.names;
        const user = this.#users.get(payer.user_account) ?? payer.user_id;
        return keep(payer, {
          ids: { key: key?.id ?? payer.key_id, user, team: ids.team, organization: ids.organization },
          aliases: key?.alias === undefined ? aliases : { ...aliases, key: key.alias },
        });
      });
    }
    return others;
  }

  async #placesOf(payers: PayerColumns[]): Promise<(CoveredPlace | undefined)[]> {
    const unknown = new Map<string, PayerColumns>();
    const names = await this.tx.task.map(payers, (payer) => {
      const name = placeOf(payer);
      if (!this.#places.has(name) && !unknown.has(name)) unknown.set(name, { ...payer, ...NOBODY });
      return name;
    });
    for (const run of runsOf([...unknown.values()], { weight: ROWS_AT_ONCE })) await this.#decide(run);
    return names.map((name) => this.#places.get(name));
  }

  async #decide(places: PayerColumns[]): Promise<void> {
    const { tx, facts, aliased } = this;
    await facts.load(places);
    let covered = places.filter((place) => isCurrent(facts.chainOf(place)));
    for (const action of aliased.includes("key") ? (["spend:read", "key:read"] as const) : (["spend:read"] as const)) {
      const targets = covered.map((place) => narrowestPlace(facts.chainOf(place)));
      const verdicts = await tx.access.coveredByScopes(action, targets);
      covered = covered.filter((_, index) => verdicts?.[index]);
    }
    await facts.loadNames(covered, aliased);
    for (const place of places) this.#places.set(placeOf(place), undefined);
    for (const place of covered) {
      this.#places.set(placeOf(place), { chain: facts.chainOf(place), names: facts.namesOf(place) });
    }
  }

  async #loadUsers(payers: PayerColumns[]): Promise<void> {
    const unknown = payers.filter(({ user_account }) => !this.#users.has(user_account));
    for (const [account, { id }] of await this.#holdersOf("user", unknown)) this.#users.set(account, id);
  }

  /** By account. A deleted one is among them only if someone else has its id. */
  async #holdersOf(holder: "key" | "user", payers: PayerColumns[]): Promise<Map<string | null, ListedHolder>> {
    const { reports } = this.tx.services;
    const [account, id] = [`${holder}_account`, `${holder}_id`] as const;
    const accounts = payers.map((payer) => payer[account]).filter((one) => one !== null);
    const holders = await liveHolders(reports, holder, accounts, holder === "key" && this.aliased.includes(holder));
    const gone = payers.filter((payer) => payer[account] !== null && !holders.has(payer[account]));
    const taken = await liveAccounts(
      reports,
      holder,
      gone.flatMap((payer) => payer[id] ?? []),
    );
    for (const payer of gone) if (taken.has(payer[id] ?? "")) holders.set(payer[account], { id: asDeleted(payer[id]) });
    return holders;
  }
}

/** A key may have moved since the call, to where the caller can't read it. */
function liesIn(key: ListedHolder, { team, organization }: Chain): boolean {
  return key.team_id === (team?.id ?? null) && key.organization_id === (organization?.id ?? null);
}

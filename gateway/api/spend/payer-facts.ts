import { HOLDERS, type Holder } from "../../../db/ledger/columns.js";
import { DELETED } from "../../../db/reports/charges.js";
import { liveAccounts } from "../../../db/reports/directory.js";
import type { PayerColumns } from "../../../db/reports/selection.js";
import type { Chain } from "../../../shared/caller.js";
import type { Entities } from "../../../shared/entities.js";
import { keyTarget, organizationTarget, teamTarget, type Target } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";

export type AliasedHolder = Exclude<Holder, "user">;

/** What a report may show of a payer. */
export interface PayerNames {
  /**
   * Each holder's id as of now, which for a rotated key is its new hash. A deleted holder keeps its id, marked if
   * someone else has taken it since, so that the two are never summed as one.
   */
  ids: Record<Holder, string | null>;
  /** Of holders that still exist, and that the caller may read, and that the report shows. */
  aliases: Record<AliasedHolder, string | null>;
}

/** The holders of the accounts that one report has met. */
export class PayerFacts {
  readonly #live: { [H in Holder]: Map<string | null, Entities[H] | undefined> } = {
    key: new Map(),
    user: new Map(),
    team: new Map(),
    organization: new Map(),
  };
  /** By account: the alias, once the caller's right to it has been asked. */
  readonly #aliases = new Map<string, string | null>();
  /** The accounts of deleted holders whose ids are in use again. */
  readonly #succeeded = new Set<string | null>();

  constructor(private readonly tx: Transaction) {}

  async load(payers: PayerColumns[]): Promise<void> {
    // A key is seldom met again, and all of a platform's would fill the memory.
    this.#live.key.clear();
    await Promise.all(HOLDERS.map((holder) => this.#loadHolders(holder, payers)));
  }

  chainOf(payer: PayerColumns): Chain {
    const { key, user, team, organization } = this.#live;
    return {
      key: key.get(payer.key_account),
      user: user.get(payer.user_account),
      team: team.get(payer.team_account),
      organization: organization.get(payer.organization_account),
    };
  }

  /** An alias is part of its holder's row, and is shown only to someone who may read that. */
  async loadNames(payers: PayerColumns[], aliased: readonly AliasedHolder[]): Promise<void> {
    for (const holder of aliased) {
      const all = payers.flatMap((payer) => aliasedTarget(holder, this.chainOf(payer)));
      const byAccount = new Map(all.map((one) => [one.account, one]));
      const asked = [...byAccount.values()].filter(({ account }) => !this.#aliases.has(account));
      const readable = new Set(await this.tx.access.allowed(`${holder}:read`, asked, ({ target }) => target));
      for (const one of asked) this.#aliases.set(one.account, readable.has(one) ? one.alias : null);
    }
  }

  /** One that the caller may read. It also names the key in calls from before its team moved. */
  noteAlias(account: string, alias: string): void {
    this.#aliases.set(account, alias);
  }

  namesOf(payer: PayerColumns): PayerNames {
    const chain = this.chainOf(payer);
    const id = (holder: Holder): string | null => {
      const recorded = payer[`${holder}_id`];
      return chain[holder]?.id ?? (this.#succeeded.has(payer[`${holder}_account`]) ? asDeleted(recorded) : recorded);
    };
    const alias = (holder: Holder): string | null => this.#aliases.get(chain[holder]?.account.id ?? "") ?? null;
    return {
      ids: { key: id("key"), user: id("user"), team: id("team"), organization: id("organization") },
      aliases: { key: alias("key"), team: alias("team"), organization: alias("organization") },
    };
  }

  async #loadHolders<H extends Holder>(holder: H, payers: PayerColumns[]): Promise<void> {
    const { search, services } = this.tx;
    const live = this.#live[holder];
    const recorded = new Map<string, string>();
    for (const payer of payers) {
      const account = payer[`${holder}_account`];
      if (account !== null && !live.has(account)) recorded.set(account, payer[`${holder}_id`] ?? "");
    }
    if (recorded.size === 0) return;
    const rows = await search.find(holder, { where: { account_id: [...recorded.keys()] } });
    for (const account of recorded.keys()) live.set(account, undefined);
    for (const row of rows) {
      live.set(row.account.id, row);
      recorded.delete(row.account.id);
    }
    const taken = await liveAccounts(services.reports, holder, [...recorded.values()]);
    for (const [account, id] of recorded) if (taken.has(id)) this.#succeeded.add(account);
  }
}

export function asDeleted(id: string | null): string {
  return `${id}${DELETED}`;
}

/** A team may have moved since the call, and then this is not the organization to judge it or its keys by. */
export function isCurrent({ team, organization }: Chain): boolean {
  return !team || team.organization_id === (organization?.id ?? null);
}

function aliasedTarget(holder: AliasedHolder, chain: Chain): { account: string; alias: string; target: Target }[] {
  const { key, team, organization } = chain;
  const target = {
    key: key && isCurrent(chain) && keyTarget(key, chain),
    team: team && isCurrent(chain) && teamTarget(team, organization),
    organization: organization && organizationTarget(organization),
  }[holder];
  const row = chain[holder];
  return target && row && row.alias !== null ? [{ account: row.account.id, alias: row.alias, target }] : [];
}

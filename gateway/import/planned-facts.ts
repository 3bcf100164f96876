import { identityOf } from "../../db/import/target.js";
import type { FactSources } from "../../pdp/gathering.js";
import type { Spending } from "../../shared/directory.js";
import type { IssuerRecords } from "../../shared/issuer.js";
import type { ReconciledPlan } from "./reconcile.js";

/** What house rules would read from the database once a plan is stored. The platform's own budget is left out. */
export class PlannedFacts implements FactSources {
  #holders: ReconciledPlan["holders"] = new Map();
  #accounts: Spending["accounts"] = new Map();

  use({ holders, rows }: ReconciledPlan): void {
    const entities = [...holders.values(), ...rows.map(({ entity }) => entity)];
    this.#holders = holders;
    this.#accounts = new Map(entities.map(({ account }) => [account.id, account.spend]));
  }

  records(): IssuerRecords {
    return {
      user: (id) => {
        const holder = this.#holders.get(identityOf("user", id));
        return Promise.resolve(holder && "teams" in holder ? holder : undefined);
      },
      lastDeletion: () => Promise.resolve(undefined),
    };
  }

  spending(): Promise<Spending> {
    return Promise.resolve({ accounts: this.#accounts, platform: { max_budget: null, spend: 0n } });
  }
}

/** Decides rows of history. The rules see where a call was charged and whose it was, so one answer serves a payer. */
import type { PayerColumns } from "../../../db/reports/selection.js";
import type { Chain } from "../../../shared/caller.js";
import { runsOf } from "../../../shared/runs.js";
import { spendTarget, type Target } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { ROWS_AT_ONCE } from "../grouping.js";
import { CoveredPayers } from "./covered-payers.js";
import { PayerFacts, type AliasedHolder, type PayerNames } from "./payer-facts.js";

export type WithNames<Row> = Row & { names: PayerNames };

/** Keeps the rows on which the caller holds `spend:read`. */
type PayerFilter = <Row extends PayerColumns>(rows: Row[]) => Promise<WithNames<Row>[]>;

/** Each alias costs a decision, so a report names the holders whose aliases it shows. */
export function payerFilter(tx: Transaction, aliased: readonly AliasedHolder[]): PayerFilter {
  const verdicts = new Map<string, PayerNames | undefined>();
  const facts = new PayerFacts(tx);
  const covered = new CoveredPayers(tx, facts, aliased);

  async function decide(payers: PayerColumns[]): Promise<void> {
    await facts.load(payers);
    const allowed = await tx.access.allowed("spend:read", payers, (payer) => targetOf(facts.chainOf(payer)));
    await facts.loadNames(allowed, aliased);
    for (const { payer } of payers) verdicts.set(payer, undefined);
    for (const payer of allowed) verdicts.set(payer.payer, facts.namesOf(payer));
  }

  return async (rows) => {
    const unknown = new Map<string, PayerColumns>();
    await tx.task.forEach(rows, (row) => verdicts.has(row.payer) || unknown.set(row.payer, row));
    const others = await covered.name([...unknown.values()], ({ payer }, names) => verdicts.set(payer, names));
    for (const payers of runsOf(others, { weight: ROWS_AT_ONCE })) await decide(payers);
    const named = await tx.task.map(rows, (row) => {
      const names = verdicts.get(row.payer);
      return names && Object.assign(row, { names });
    });
    return named.filter((row) => row !== undefined);
  };
}

/** A holder that is gone is `null` in the place, so whoever takes its id later gains nothing by it. */
function targetOf(chain: Chain): Target {
  const { key, user, team, organization } = chain;
  const place = {
    organization_id: organization?.id ?? null,
    team_id: team?.id ?? null,
    user_id: user?.id ?? null,
    key_id: key?.id ?? null,
  };
  return spendTarget(key?.id ?? user?.id ?? "", place, chain);
}

/** Reads what LiteLLM's reports without pages sum: up to every line of the platform, but few columns of each. */
import { findCharges, type Charge } from "../../../db/reports/charges.js";
import { liveAliases } from "../../../db/reports/directory.js";
import type { Selection } from "../../../db/reports/selection.js";
import type { Action } from "../../../shared/actions.js";
import type { Nanos } from "../../../shared/money.js";
import { PLATFORM } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { allLines, inRunsOfDays, keyOf, modelOf, type ShownLine } from "./lines.js";

/** The alias is that of a group that is a team. */
export type ShownCharge = Charge & { alias?: string | null };

/** Whether the caller holds the action on every row of the platform, so that none needs a decision of its own. */
export async function coversPlatform({ access }: Transaction, action: Action): Promise<boolean> {
  return (await access.coveredByScopes(action, [PLATFORM]))?.[0] === true;
}

/** Oldest first, in chunks of whole days. */
export async function* allCharges(
  tx: Transaction,
  selection: Selection,
  group?: "user" | "team",
): AsyncGenerator<ShownCharge[]> {
  const { reports } = tx.services;
  const byTeam = group === "team";
  if (!(await coversPlatform(tx, "spend:read")) || (byTeam && !(await coversPlatform(tx, "team:read")))) {
    yield* asCharges(tx, allLines(tx, selection, byTeam ? [group] : []), ({ names }) =>
      group ? names.ids[group] : null,
    );
    return;
  }
  for await (const charges of inRunsOfDays<ShownCharge>(tx, selection, (part) => findCharges(reports, part, group))) {
    if (byTeam) {
      const aliases = await liveAliases(reports, group, [...new Set(charges.map(({ group }) => group ?? ""))]);
      await tx.task.forEach(charges, (charge) => (charge.alias = aliases.get(charge.group) ?? null));
    }
    yield charges;
  }
}

export async function* asCharges<Line extends ShownLine>(
  { task }: Transaction,
  chunks: AsyncIterable<Line[]>,
  groupOf: (line: Line) => string | null,
): AsyncGenerator<ShownCharge[]> {
  for await (const lines of chunks) {
    yield task.map(lines, (line) => {
      const { day, cost, prompt_tokens, completion_tokens, names } = line;
      const [key, group, model] = [keyOf(line), groupOf(line), modelOf(line)];
      return { day, key, group, model, cost, prompt_tokens, completion_tokens, alias: names.aliases.team };
    });
  }
}

export type ChargeSums = Pick<Charge, "cost" | "prompt_tokens" | "completion_tokens">;

export function sumOfCharges(charges: ChargeSums[]): ChargeSums {
  let [cost, prompt_tokens, completion_tokens]: [Nanos, number, number] = [0n, 0, 0];
  for (const charge of charges) {
    cost += charge.cost;
    prompt_tokens += charge.prompt_tokens;
    completion_tokens += charge.completion_tokens;
  }
  return { cost, prompt_tokens, completion_tokens };
}

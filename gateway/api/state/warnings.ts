/** What is wrong with limits that could be stored all the same. */
import { Type, type Static, type TObject } from "@sinclair/typebox";
import type { PeriodCounters } from "../../../db/ledger/counters.js";
import { loadCaller, type Chain } from "../../../shared/caller.js";
import { CALLER_LEVELS, type CallerLevel } from "../../../shared/levels.js";
import { LIMITS, RATE_LIMITS } from "../../../shared/limits.js";
import { toNanos } from "../../../shared/money.js";
import { parseDuration } from "../../../shared/period.js";
import { choice, Count, Dollars, list, Name, optional } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import { dollars } from "../../refusals/wording.js";
import { levelsBelow } from "./below.js";
import { readableLevels, type ReadableLevel } from "./limits.js";
import { accountIdOf, countersOf } from "./lists.js";
import { modelWarnings, modelWarningsBelow } from "./model-warnings.js";
import { standingObstacles, whose } from "./obstacles.js";
import { ProposedLists, toolWarnings, toolWarningsBelow } from "./tool-warnings.js";

export const ProposalFields = {
  level: choice(CALLER_LEVELS),
  models: optional(list(Name)),
  object_permission: optional(ProposedLists),
  max_budget: optional(Dollars),
  budget_duration: optional(Type.String({ format: "period" })),
  rpm_limit: optional(Count),
  tpm_limit: optional(Count),
  max_parallel_requests: optional(Count),
};
type Proposal = Static<TObject<typeof ProposalFields>>;

export async function warningsFor(tx: Transaction, named: Chain, proposal: Proposal): Promise<string[]> {
  const isNewKey = proposal.level === "key" && !named.key;
  const chain = isNewKey ? await withUsualPayer(tx, named) : named;
  // Even the asker's own user may have a payer that their credential doesn't reach.
  const levels = await readableLevels(tx, { ...chain, principal: { type: "key", id: "" } }, false);
  const counters = await countersOf(tx, levels.map(accountIdOf));
  const isAbove = (one: ReadableLevel): boolean => levelsAbove(proposal.level).includes(one.level);
  return [
    ...(isNewKey ? standingObstacles(chain, tx.now) : []).map(({ message }) => `${message} The key would be refused.`),
    ...(await listWarnings(tx, chain, proposal, levels.filter(isAbove))),
    ...zeroWarnings(proposal),
    ...levels.flatMap((one) => {
      const counted = counters.get(accountIdOf(one));
      if (counted && one.level === proposal.level && one.showsUse) return spentWarnings(proposal, counted, one);
      return counted && isAbove(one) ? excessWarnings(proposal, counted, one) : [];
    }),
  ];
}

async function listWarnings(
  tx: Transaction,
  chain: Chain,
  proposal: Proposal,
  above: ReadableLevel[],
): Promise<string[]> {
  const { level, models, object_permission: tools } = proposal;
  const warnings: string[] = [];
  if (models?.length) {
    warnings.push(...(await modelWarnings(tx, models, above)));
    warnings.push(...(await modelWarningsBelow(tx, models, await levelsBelow(tx, chain, level, "models"))));
  }
  if (tools) {
    warnings.push(...(await toolWarnings(tx, tools, chain, above)));
    warnings.push(...(await toolWarningsBelow(tx, tools, await levelsBelow(tx, chain, level, "tools"))));
  }
  return warnings;
}

/** A user's limits bind whoever pays, so no team or organization is above them. */
function levelsAbove(level: CallerLevel): ReadableLevel["level"][] {
  return [...CALLER_LEVELS.slice(CALLER_LEVELS.indexOf(level) + 1), "platform"];
}

/** A key that names no payer is charged to the organization that usually pays for its owner. */
async function withUsualPayer({ work }: Transaction, chain: Chain): Promise<Chain> {
  if (!chain.user || (chain.team ?? chain.organization)) return chain;
  return { ...chain, organization: (await loadCaller(work, { type: "user", id: chain.user.id })).organization };
}

function zeroWarnings(proposal: Proposal): string[] {
  return [
    ...(proposal.max_budget === 0 ? ["A budget of $0 refuses every call that costs anything."] : []),
    ...RATE_LIMITS.filter((limit) => proposal[limit] === 0).map(
      (limit) => `A limit of 0 ${LIMITS[limit].rate.counts} refuses every call.`,
    ),
  ];
}

function spentWarnings(
  { max_budget, budget_duration = null }: Proposal,
  own: PeriodCounters,
  { account }: ReadableLevel,
): string[] {
  // Another period has another spend.
  if (!max_budget || budget_duration !== own.budget_duration) return [];
  if (own.spend < toNanos(max_budget) + (account?.raise?.increase ?? 0n)) return [];
  return [`${dollars(own.spend)} is spent already, so this budget refuses the next call.`];
}

function excessWarnings(proposal: Proposal, above: PeriodCounters, { level }: ReadableLevel): string[] {
  const lengthOf = (duration?: string | null): number => parseDuration(duration ?? "") ?? Infinity;
  const first = (limit: string): string => `T${whose(level).slice(1)} ${limit} is lower, and will refuse calls first.`;
  // A smaller budget that resets more often may add up to more.
  const isLower =
    above.max_budget !== null &&
    toNanos(proposal.max_budget ?? 0) > above.max_budget &&
    lengthOf(above.budget_duration) >= lengthOf(proposal.budget_duration);
  return [
    ...(isLower ? [first(`budget of ${dollars(above.max_budget ?? 0n)}`)] : []),
    ...RATE_LIMITS.filter((limit) => (proposal[limit] ?? 0) > (above[limit] ?? Infinity)).map((limit) =>
      first(`limit of ${above[limit]} ${LIMITS[limit].rate.counts}`),
    ),
  ];
}

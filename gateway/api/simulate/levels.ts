/**
 * The checks that are made at each level. A level is listed if the asker may read its limits, or if the verdict names
 * it anyway. Any other leaves no trace, not even of whether it has a limit.
 */
import type { LimitPreview } from "../../../db/ledger/preview.js";
import { levelsOf, type Caller } from "../../../shared/caller.js";
import type { Reason } from "../../../shared/decision.js";
import { holderLevelOf, type HolderLevel } from "../../../shared/levels.js";
import { toDollars } from "../../../shared/money.js";
import { timestamp } from "../../../shared/schema.js";
import type { DryRun } from "../../calls/dry-run.js";
import type { Transaction } from "../../directory/transaction.js";
import { listLevelOf } from "../../refusals/rule-messages.js";
import { visibleAmounts, type VisibleAmounts } from "../../refusals/visibility.js";
import type { CheckView } from "./checks.js";

export type VisibleLevels = Map<HolderLevel, VisibleAmounts>;

export async function visibleLevels({ access }: Transaction, caller: Caller): Promise<VisibleLevels> {
  const levels: HolderLevel[] = [...levelsOf(caller).map(({ level }) => level), "customer", "platform"];
  const amountsAt = (level: HolderLevel): Promise<VisibleAmounts> =>
    visibleAmounts(level, caller, (action, target) => access.allows(action, target));
  return new Map(await Promise.all(levels.map(async (level) => [level, await amountsAt(level)] as const)));
}

export function modelListChecks({ caller, freesUser }: DryRun, visible: VisibleLevels, reasons: Reason[]): CheckView[] {
  const name = "model_list";
  const levels = levelsOf(caller);
  const listed = levels.flatMap(({ level, account: { limits } }): CheckView[] => {
    const shown = visible.get(level)?.limit && limits.models.length > 0 && { models: limits.models };
    const refusing = reasons.find((reason) => listLevelOf(reason) === level);
    if (refusing) return [{ name, result: "failed", level, ...shown, message: refusing.message }];
    const result = freesUser && level === "user" ? "not_applicable" : "passed";
    return shown ? [{ name, result, level, ...shown }] : [];
  });
  // A house rule may give this code too.
  for (const reason of reasons) {
    if (!listLevelOf(reason)) listed.push({ name, result: "failed", message: reason.message });
  }
  if (listed.length > 0) return listed;
  return [{ name, result: levels.every(({ level }) => visible.get(level)?.limit) ? "not_applicable" : "passed" }];
}

/** `message` is that of the ledger's refusal, if it refuses. */
export function limitChecks(
  name: "price" | "budget" | "rate",
  { request, admission, limits }: NonNullable<DryRun["ledger"]>,
  visible: VisibleLevels,
  message: string | null,
): CheckView[] {
  const refusal = admission.outcome === "refused" ? admission.refusal : undefined;
  const why = message !== null && { message };
  if (refusal?.cause === "no_price" && name !== "rate") {
    return [
      name === "price" ? { name, result: "failed", level: refusal.level, ...why } : { name, result: "not_reached" },
    ];
  }
  if (name === "price") return [{ name, result: request.hold === null ? "not_applicable" : "passed" }];

  const listed = limits
    .filter(({ limit }) => (limit === "max_budget") === (name === "budget"))
    .flatMap((preview): CheckView[] => {
      const { level, limit, result, decides } = preview;
      const visibility = visible.get(holderLevelOf(level));
      if (!visibility?.limit && !decides) return [];
      return [{ name, result, level, limit, ...amountsOf(preview, visibility), ...(decides && why) }];
    });
  if (listed.length > 0) return listed;
  const seesAll = [...visible.values()].every(({ limit }) => limit);
  return [{ name, result: seesAll ? "not_applicable" : refusal ? "not_reached" : "passed" }];
}

function amountsOf(
  { limit, value, used, held, resets_at }: LimitPreview,
  visibility?: VisibleAmounts,
): Partial<CheckView> {
  const shown = limit === "max_budget" ? toDollars : Number;
  return {
    ...(visibility?.limit && { value: shown(value), resets_at: timestamp(resets_at) }),
    ...(visibility?.spend && { used: shown(used), ...(held !== null && { held: shown(held) }) }),
  };
}

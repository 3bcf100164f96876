/** A refusal by the ledger, in words: whose limit it is, how much, when it resets, and who can change it. */
import type { Chain } from "../../shared/caller.js";
import type { Reason } from "../../shared/decision.js";
import { RegogateError, type ErrorType } from "../../shared/errors.js";
import type { Refusal } from "../../shared/ledger.js";
import { holderLevelOf, type HolderLevel } from "../../shared/levels.js";
import { LIMITS } from "../../shared/limits.js";
import type { Visibility } from "./visibility.js";
import { adminOf, dollars, placeNames, PLATFORM_ADMIN, UNNAMED, when, type PlaceNames } from "./wording.js";

export interface RefusedCall {
  caller: Chain;
  model: string;
  /** The database's time. */
  now: number;
}

export class LimitError extends RegogateError {
  constructor(
    type: ErrorType,
    reason: Reason,
    /** The message for a reader who may see no name and no amount. */
    readonly outline: string,
    headers: Record<string, string>,
  ) {
    super(type, reason.message, { reasons: [reason], headers });
  }
}

export function limitMessage(refusal: Refusal, { caller, model, now }: RefusedCall, visibility: Visibility): string {
  const level = holderLevelOf(refusal.level);
  const names = visibility.names ? placeNames(caller) : UNNAMED;
  const { holder, its, within } = subjectOf(level, names, visibility.isCaller);
  const where = level === refusal.level ? within : " for this model";
  if (refusal.cause === "no_price") {
    return `${holder} a budget${where}, and ${model} has no known price. ${PLATFORM_ADMIN} can set one in model_info.`;
  }

  const raise = `${adminOf(level, caller, names)} can raise it.`;
  const reset = refusal.resets_at === null ? undefined : `resets ${when(refusal.resets_at, now)}.`;
  if (refusal.cause === "rate") {
    const { limit, value } = refusal;
    const amount = visibility.limit ? ` of ${value} ${LIMITS[limit].rate.counts}` : "";
    const retry = reset ? ` It ${reset}` : value > 0 ? " Try again when a call has ended." : "";
    return `${holder} reached ${its} ${limit}${amount}${where}.${retry} ${raise}`;
  }

  const { max_budget, spend } = refusal;
  const whole = `${its} ${visibility.limit ? `${dollars(max_budget)} ` : ""}budget${where}`;
  const spent = `${holder} spent ${dollars(spend, max_budget)} of ${whole}`;
  const period = reset ?? "does not reset.";
  if (refusal.cause === "budget") {
    // LiteLLM's clients look for the first four words.
    return `Budget has been exceeded. ${visibility.spend ? spent : `${holder} used up ${whole}`}. It ${period} ${raise}`;
  }
  const held = visibility.spend
    ? `${spent}, and ${dollars(refusal.held, max_budget)} is held`
    : `${holder} the rest of ${whole} held`;
  return `${held} for calls under way. Try again when they have ended. The budget ${period} ${raise}`;
}

/** `holder` begins a sentence, up to its "has". */
function subjectOf(
  level: HolderLevel,
  names: PlaceNames,
  isCaller: boolean,
): Record<"holder" | "its" | "within", string> {
  const person = isCaller ? { holder: "You have", its: "your" } : { holder: "The user has", its: "their" };
  if (level === "user") return { ...person, within: isCaller ? " as a user" : "" };
  if (level === "team_member") return { ...person, within: ` in ${names.team}` };
  if (level === "organization_member") return { ...person, within: ` in ${names.organization}` };
  const name = level === "team" || level === "organization" ? names[level] : `the ${level}`;
  return { holder: `T${name.slice(1)} has`, its: "its", within: "" };
}

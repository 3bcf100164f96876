import { isDeepStrictEqual } from "node:util";
import type { Reason } from "../../../shared/decision.js";
import type { RegogateError } from "../../../shared/errors.js";
import type { DryRun } from "../../calls/dry-run.js";
import { limitError } from "../../calls/limits.js";
import type { Transaction } from "../../directory/transaction.js";
import { visibilityOf } from "../../refusals/visibility.js";
import { isSamePerson, wordedFor } from "../../refusals/third-person.js";

export interface Verdict {
  allow: boolean;
  status: number;
  message: string | null;
  reasons: Reason[];
}

/** The call's status and codes, in words that are meant for the asker. */
export async function verdictFor(tx: Transaction, run: DryRun): Promise<Verdict> {
  const error = (await limitErrorFor(tx, run)) ?? run.error;
  if (!error) return { allow: true, status: 200, message: null, reasons: [] };
  // A limit's message is made for its reader, and may hold any name.
  const word = (text: string): string => (run.step === "admit" ? text : wordedFor(tx.caller, run.caller, text));
  const reasons = error.reasons.map(({ code, message }) => ({ code, message: word(message) }));
  const message = reasons.map((reason) => reason.message).join(" ") || word(error.message);
  return { allow: false, status: error.status, message, reasons };
}

/** The call itself would be told the totals that its own credential may read. */
async function limitErrorFor({ caller: asker, access }: Transaction, run: DryRun): Promise<RegogateError | undefined> {
  const { caller, ledger } = run;
  if (ledger?.admission.outcome !== "refused" || isDeepStrictEqual(asker.principal, caller.principal)) return undefined;
  const { refusal, now } = ledger.admission;
  const visibility = await visibilityOf(refusal, caller, (action, target) => access.allows(action, target), false);
  const call = { caller, model: ledger.request.model_group, now };
  return limitError(refusal, call, { ...visibility, isCaller: isSamePerson(asker, caller) });
}

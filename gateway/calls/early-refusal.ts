/** Refusing a call for a rate or a parallel limit before its body has cost anything. */
import type { IncomingMessage } from "node:http";
import type { Database } from "../../db/database.js";
import { previewRates } from "../../db/ledger/preview.js";
import type { Circumstances } from "../../shared/authority.js";
import { PIECE_BYTES } from "../../shared/body.js";
import { freesUser, levelsOf, type Caller, type CallerFacts } from "../../shared/caller.js";
import { RegogateError } from "../../shared/errors.js";
import { RATE_LIMITS } from "../../shared/limits.js";
import { shareOf } from "../../shared/request-share.js";
import { ownVisibility } from "../refusals/visibility.js";
import { admissionLevels, type AdmissionServices } from "./admission.js";
import { limitError } from "./limits.js";

export type EarlyRefusalServices = AdmissionServices & { database: Pick<Database, "read" | "current"> };

/** A body that has not come in this time is not about to. */
const SLOW_MS = 50;

/** Not if the body is here already and costs no more than it seems to, or if the caller has no such limit. */
export function mayRefuseEarly({ complete, headers }: IncomingMessage, caller: Caller): boolean {
  if (complete && headers["content-encoding"] === undefined) return false;
  return levelsOf(caller).some(({ account }) => RATE_LIMITS.some((limit) => account.limits[limit] !== null));
}

/** Asking the database costs more than reading an ordinary prompt, so for one of those it is asked only if that is slow. */
export async function readUnlessRefused<Call>(
  services: EarlyRefusalServices,
  { request, ...facts }: CallerFacts & { request: IncomingMessage },
  context: Circumstances,
  read: () => Promise<Call>,
): Promise<Call> {
  const { "content-length": length, "content-encoding": encoding } = request.headers;
  if (Number(length) <= PIECE_BYTES && encoding === undefined) {
    const refuse = (error: RegogateError | undefined): void => error && shareOf(request).interrupt(error);
    const timer = setTimeout(() => void refusalOf(services, facts, context).then(refuse), SLOW_MS);
    return read().finally(() => clearTimeout(timer));
  }
  const refusal = await refusalOf(services, facts, context);
  if (refusal) throw refusal;
  return read();
}

/** Never rejects. Where it can't be sure, admission will decide. */
async function refusalOf(
  services: EarlyRefusalServices,
  { caller, fresh }: CallerFacts,
  context: Circumstances,
): Promise<RegogateError | undefined> {
  try {
    const levels = admissionLevels(caller, undefined, [], freesUser(services, caller));
    const admission = await previewRates(services.database, levels);
    if (admission.outcome === "stale" && !fresh) {
      return await refusalOf(services, await services.callers.reload(caller.principal), context);
    }
    if (admission.outcome !== "refused") return undefined;
    const { refusal, now } = admission;
    const visibility = await ownVisibility(services.authority, caller, refusal, context);
    if (context.trail) context.trail.caller = caller;
    return limitError(refusal, { caller, model: "the model", now }, visibility);
  } catch (error) {
    return error instanceof RegogateError && error.type === "auth_error" ? error : undefined;
  }
}

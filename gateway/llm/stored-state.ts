import type { Caller } from "../../shared/caller.js";
import { RegogateError, withReason } from "../../shared/errors.js";
import type { Ledger } from "../../shared/ledger.js";
import type { Catalog } from "../models/catalog.js";
import { cleanText } from "./fields.js";
import type { Stages } from "./forward/routing.js";
import type { ModelDecisions } from "./model-decisions.js";
import type { Call } from "./request/call.js";
import { invalidField, tooBig } from "./request/payload.js";

const MAX_IDS = 10_000;

/** Stored state belongs to a user, whichever of their keys made it, or to a key that has no user. */
export function ownerOf({ user, key }: Caller): string {
  return (user ?? key)?.account.id ?? "master";
}

/** No other id is ever recorded or looked up. */
export function isPlainId(id: string): boolean {
  return /^[\x21-\x7e]{1,512}$/.test(id);
}

/** Refuses ids that are not the caller's, and keeps the deployments whose provider account holds the state. */
export async function deploymentsWithState(
  { ledger, catalog }: { ledger: Pick<Ledger, "storedState">; catalog: Catalog },
  caller: Caller,
  { references, model }: Call,
  stages: Stages,
  decisions: ModelDecisions,
): Promise<Stages> {
  const ids = [...new Set(references.map(({ id }) => id).filter(isPlainId))];
  if (ids.length > MAX_IDS) throw tooBig(`names more than ${MAX_IDS} ids`);
  const records = new Map((await ledger.storedState(ids)).map((record) => [record.id, record]));
  let usable = stages;
  for (const { id, param, inline } of references) {
    const record = records.get(id);
    if (inline && !record) continue;
    if (record?.owner_account !== ownerOf(caller)) throw notYours(cleanText(param));
    if (inline) continue;
    const account = catalog.deployment(record.deployment)?.account;
    usable = usable.map((stage) => stage.filter(({ deployment }) => deployment.account === account));
    if (usable.every((stage) => stage.length === 0)) {
      decisions.assertAllowed(model, (deployment) => deployment.account === account);
      throw invalidField(param, `names state that is kept by a provider account which ${model} does not use`);
    }
  }
  return usable;
}

/** The same for another's id as for one never seen, so that nobody can probe for ids. */
function notYours(param: string): RegogateError {
  const message = `\`${param}\` names stored state that no call of yours created through this gateway.`;
  return withReason("permission_error", "not_your_state", message, { param });
}

/** What a caller's own settings make of a model's name. */
import { levelsOf, type Caller } from "../../shared/caller.js";
import type { AdmissionLevel } from "../../shared/ledger.js";
import { modelLevelOf } from "../../shared/levels.js";
import type { Catalog } from "../models/catalog.js";
import type { Call } from "./request/call.js";

/** A key's aliases come before its team's. They are resolved first, so the policy judges the model that is reached. */
export function withAliases(call: Call, { key, team }: Caller): Call {
  const resolve = (name: string): string =>
    [key?.model_aliases, team?.model_aliases].find((aliases) => aliases && Object.hasOwn(aliases, name))?.[name] ??
    name;
  const model = resolve(call.model);
  if (model === call.model && call.fallbacks.length === 0) return call;
  return { ...call, model, fallbacks: call.fallbacks.map((one) => ({ ...one, name: resolve(one.name) })) };
}

/** The accounts of the caller's limits for single models that count a call to this one, under any of its names. */
export function modelLevels(catalog: Catalog, caller: Caller, name: string): Omit<AdmissionLevel, "binds">[] {
  const { key, user, team, organization } = caller;
  if (![key, user, team, organization].some((holder) => holder?.account.per_model.length)) return [];
  return levelsOf(caller).flatMap(({ level, account: { per_model } }) => {
    const modelLevel = per_model.length > 0 && modelLevelOf(level);
    if (!modelLevel) return [];
    const names = [name, ...(catalog.find(name)?.input.aliases ?? [])];
    return per_model
      .filter(({ model }) => names.includes(model))
      .map(({ id }) => ({ level: modelLevel, account_id: id, version: 0 }));
  });
}

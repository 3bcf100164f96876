/** Which models the rules leave a caller. Nothing is judged here: each answer is the policy's. */
import { levelsOf, type Caller } from "../../../shared/caller.js";
import type { Reason } from "../../../shared/decision.js";
import type { Transaction } from "../../directory/transaction.js";
import { policyRoute } from "../../llm/clients/endpoint.js";
import { endpointAt } from "../../llm/routes.js";
import type { Catalog, Model } from "../../models/catalog.js";
import { wordedFor } from "../../refusals/third-person.js";
import type { Obstacle } from "./obstacles.js";

/** The built-in refusals that no other model or body would avoid. */
const OF_EVERY_CALL = new Set(["not_granted", "key_scope", "no_payer", "route_not_allowed"]);

/** A pattern is asked about as one of the names that it stands for. */
const sampleOf = (name: string): string => name.replaceAll("*", "any");

/** The served models, and the patterns that stand for some. Those that the lists name come first, as the likeliest. */
export function candidateModels(catalog: Catalog, lists: string[][]): string[] {
  const patterns = catalog
    .deployments()
    .map(({ entry }) => entry.model_name)
    .filter((name) => name.includes("*"));
  const names = new Set([...lists.flat(), ...catalog.names(), ...patterns]);
  return [...names].filter((name) => catalog.find(sampleOf(name)));
}

/** Under a deployment with a pattern, each entry of a list is one more model to decide, and a member writes their keys'. */
export const headOf = (list: string[]): string[] => list.slice(0, 50);

export interface ModelVerdict {
  name: string;
  reasons: Reason[];
}

export const isOffList = ({ reasons }: ModelVerdict): boolean =>
  reasons.some(({ code }) => code === "model_not_allowed");

/** In ever larger batches, since a reader mostly stops at one of the first. */
export async function* judgeModels(tx: Transaction, caller: Caller, names: string[]): AsyncGenerator<ModelVerdict> {
  const endpoint = caller.key?.allowed_routes.map(endpointAt).find(Boolean);
  const context = { route: endpoint ? policyRoute(endpoint) : "/v1/chat/completions" };
  for (let [start, size] = [0, 1]; start < names.length; start += size, size *= 4) {
    const some = names.slice(start, start + size);
    const questions = some.map((name) => ({
      action: "model:invoke",
      target: tx.services.catalog.target(sampleOf(name)),
      context,
    }));
    const decisions = await tx.access.suppose(caller, questions);
    yield* some.map((name, index) => ({ name, reasons: decisions[index]?.reasons ?? [] }));
  }
}

export interface OpenModels {
  /** With what house rules say of a plain call to each. Those may say otherwise of a real one, so they are no obstacle. */
  open: ModelVerdict[];
  obstacles: Obstacle[];
}

/** For a caller who stands. Unless `most` is infinite, it stops there, or at a model that is allowed. `whyShut` tells what the ledger has against a model. */
export async function openModels(
  tx: Transaction,
  caller: Caller,
  most: number,
  whyShut: (model: Model) => string | undefined,
): Promise<OpenModels> {
  const { catalog } = tx.services;
  const lists = levelsOf(caller).map(({ account }) => account.limits.models);
  const open: ModelVerdict[] = [];
  let shut: string | undefined;
  for await (const verdict of judgeModels(
    tx,
    caller,
    candidateModels(catalog, most === Infinity ? lists : lists.map(headOf)),
  )) {
    const refusal = verdict.reasons.find(({ code }) => OF_EVERY_CALL.has(code));
    if (refusal) {
      const message = wordedFor(tx.caller, caller, refusal.message);
      return { open: [], obstacles: [{ cause: "no_calls", level: null, message }] };
    }
    const model = catalog.find(sampleOf(verdict.name));
    if (!model || isOffList(verdict)) continue;
    const why = whyShut(model);
    shut ??= why && `No model is left. ${verdict.name} ${why}.`;
    if (why) continue;
    if (open.push(verdict) >= most || (most !== Infinity && verdict.reasons.length === 0)) break;
  }
  const hasList = lists.some((list) => list.length > 0);
  const message = shut ?? (hasList ? "No model is on all of the lists that apply." : "The gateway has no models.");
  return { open, obstacles: open.length > 0 ? [] : [{ cause: "no_model", level: null, message }] };
}

/** What a list of models would admit nothing of, at its own level and at those below. */
import type { Caller } from "../../../shared/caller.js";
import { PLATFORM } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { shutOutWarnings, type Lower } from "./below.js";
import type { ReadableLevel } from "./limits.js";
import { supposedKey } from "./lists.js";
import { candidateModels, headOf, isOffList, judgeModels } from "./models.js";
import { whose } from "./obstacles.js";

export async function modelWarnings(tx: Transaction, entries: string[], above: ReadableLevel[]): Promise<string[]> {
  const { catalog } = tx.services;
  const lists = above.flatMap(({ level, account }) =>
    account?.limits.models.length ? { level, models: account.limits.models } : [],
  );
  const { known, noun } = await knownToAsker(tx);
  const warnings: string[] = [];
  for (const entry of headOf(entries)) {
    const isOneModel = !entry.includes("*") && catalog.find(entry) && !catalog.describe(entry).is_group;
    const candidates = isOneModel
      ? [entry]
      : candidateModels(catalog, [[entry], ...lists.map(({ models }) => headOf(models))]);
    let left = await known(await admitted(tx, supposedKey({ models: [entry] }), candidates));
    if (left.length === 0) warnings.push(`${entry} matches no ${noun}. Check its spelling.`);
    for (const { level, models } of lists) {
      if (left.length === 0) break;
      left = await admitted(tx, supposedKey({ models }), left);
      if (left.length === 0)
        warnings.push(`${entry} is not on ${whose(level)} list of models, so calls to it will be refused.`);
    }
  }
  return warnings;
}

export async function modelWarningsBelow(tx: Transaction, models: string[], below: Lower[]): Promise<string[]> {
  const { known, noun } = await knownToAsker(tx);
  const proposed = supposedKey({ models });
  const offered = async (list: string[]): Promise<string[]> =>
    known(await admitted(tx, proposed, candidateModels(tx.services.catalog, [headOf(models), headOf(list)])));
  return shutOutWarnings(
    below,
    noun,
    ({ models: list }) => (list.length > 0 ? list : undefined),
    async (list) => (await admitted(tx, supposedKey({ models: list }), await offered(list))).length > 0,
  );
}

/** A model that is forbidden to the asker gets the same answer whether or not it exists. */
async function knownToAsker(tx: Transaction): Promise<{ known: (names: string[]) => Promise<string[]>; noun: string }> {
  return (await tx.access.wouldAllow("model:manage", PLATFORM))
    ? { known: async (names) => names, noun: "model" }
    : { known: (names) => admitted(tx, tx.caller, names), noun: "model that you can call" };
}

async function admitted(tx: Transaction, caller: Caller, names: string[]): Promise<string[]> {
  const kept: string[] = [];
  for await (const verdict of judgeModels(tx, caller, names)) if (!isOffList(verdict)) kept.push(verdict.name);
  return kept;
}

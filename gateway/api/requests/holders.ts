/** Who could have used the requester's credential and the approver's, and so whether they are two people. */
import { findIssuers } from "../../../db/lineage/issuers.js";
import { catchUpLineage } from "../../../db/lineage/recovery.js";
import { findSignOnHistory, type SignOnHistory } from "../../../db/lineage/sign-on.js";
import type { StoredRequest } from "../../../db/requests/store.js";
import { findPasswords } from "../../../db/sign-in/passwords.js";
import { actorOf } from "../../../shared/caller.js";
import { IMPORT_NAME, MASTER_NAME } from "../../../shared/names.js";
import { oncePerTransaction } from "../../directory/once.js";
import { passwordOf, type Transaction } from "../../directory/transaction.js";

/** The caller, and everyone who has seen the secret of their credential or of one that it came from. */
export const holdersOf = oncePerTransaction(async ({ caller, services: { database } }): Promise<string[]> => {
  await catchUpLineage(database);
  const password = passwordOf(caller);
  const stored = password && (await findPasswords(database, password.user_account));
  const used = stored?.find(({ membership_account }) => membership_account === password?.membership_account);
  const name = used?.invitation_id ?? caller.key?.id;
  const issuers = name ? await database.read((knex) => findIssuers(knex, name)) : [];
  return [...new Set([actorOf(caller), ...issuers])].filter((holder) => holder !== IMPORT_NAME).sort();
});

interface Parties {
  two_people: boolean;
  credential_holders: Record<"requester" | "approver", string[]>;
}

/** For the caller as the approver. */
export async function partiesTo(tx: Transaction, { requested_by, holders }: StoredRequest): Promise<Parties> {
  const own = await holdersOf(tx);
  const [requester, approver] = [await withStandIns(tx, holders, own), await withStandIns(tx, own, holders)];
  // Most credentials lead back to the master key, so it counts only where it is itself one of the two.
  const isMasterParty = [requested_by, actorOf(tx.caller)].includes(MASTER_NAME);
  const shared = requester.filter((holder) => approver.includes(holder) && (holder !== MASTER_NAME || isMasterParty));
  return { two_people: shared.length === 0, credential_holders: { requester, approver } };
}

/**
 * Adds those of `others` who could sign in as one of the holders through the identity provider. Nobody else is added,
 * since the provider's own SCIM key has had a hand in everybody.
 */
async function withStandIns(tx: Transaction, holders: string[], others: string[]): Promise<string[]> {
  const [people, names] = [new Set(holders), new Set<string>()];
  // The loop also visits those whom it adds.
  for (const person of people) {
    const history = await historyOf(tx, person);
    for (const name of history.names) names.add(name);
    for (const changer of history.changers) people.add(changer);
  }
  const all = new Set(holders);
  for (const other of others) {
    if ((await historyOf(tx, other)).names.some((name) => names.has(name))) all.add(other);
  }
  return [...all].sort();
}

/** A list asks about the same few people for each of its requests. */
const historiesIn = oncePerTransaction(() => Promise.resolve(new Map<string, SignOnHistory>()));

async function historyOf(tx: Transaction, user_id: string): Promise<SignOnHistory> {
  const known = await historiesIn(tx);
  await tx.task.yieldIfDue();
  const history = known.get(user_id) ?? (await tx.services.database.read((knex) => findSignOnHistory(knex, user_id)));
  known.set(user_id, history);
  return history;
}

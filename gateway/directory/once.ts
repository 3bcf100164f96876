import type { Transaction } from "./transaction.js";

/** For a question to the policy that a plan would otherwise repeat for each member, which may be a round trip each. */
export function oncePerTransaction<T>(ask: (tx: Transaction) => Promise<T>): (tx: Transaction) => Promise<T> {
  const answers = new WeakMap<Transaction, Promise<T>>();
  return (tx) => {
    const answer = answers.get(tx) ?? ask(tx);
    answers.set(tx, answer);
    return answer;
  };
}

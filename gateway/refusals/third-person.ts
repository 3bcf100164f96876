/** A refusal speaks to whoever is refused. When someone else asks about it, "you" would be the wrong person. */
import type { Caller } from "../../shared/caller.js";

/** Whole phrases, since a lone word could be a name. An earlier release's bundle has them too, so none is ever removed. */
const PHRASES: [secondPerson: string, thirdPerson: string][] = [
  ["No role of yours", "No role of theirs"],
  ["Your viewer role", "Their viewer role"],
  ["You hold it in", "They hold it in"],
  ["Your password comes", "Their password comes"],
  [", you need ", ", they need "],
  ["your own membership", "their own membership"],
  ["that you lack", "that they lack"],
  ["one of your teams", "one of their teams"],
  ["You are in this organization", "They are in this organization"],
  ["no call of yours", "no call of theirs"],
  ["those you can call", "those they can call"],
];

const SECOND_PERSON = /(^|\s)you(rs?|rself|['’]\w+)?(?=[.,;:!?]?(\s|$))/i;

/** A house rule's own words are quoted, not rewritten. */
function inThirdPerson(message: string): string {
  const reworded = PHRASES.reduce((text, [from, to]) => text.replaceAll(from, to), message);
  return SECOND_PERSON.test(reworded) ? `They would be told: “${message}”` : reworded;
}

/** Another key of the asker's own is the same person. */
export function isSamePerson(asker: Caller, subject: Caller): boolean {
  const idOf = ({ user, key, principal }: Caller): string => (user ?? key)?.account.id ?? principal.type;
  return idOf(asker) === idOf(subject);
}

/** What a subject would be told, for whoever asks about them. */
export function wordedFor(asker: Caller, subject: Caller, message: string): string {
  return isSamePerson(asker, subject) ? message : inThirdPerson(message);
}

/** A request that reaches further than what it names is decided for each thing that it reaches, all or nothing. */
import type { Action } from "../../shared/actions.js";
import type { Question } from "../../shared/authority.js";
import type { Decision } from "../../shared/decision.js";
import type { Entities, Entity, Key, Kind, Team } from "../../shared/entities.js";
import { RegogateError } from "../../shared/errors.js";
import { keyTarget, narrowestPlace, teamTarget, type Target } from "../../shared/target.js";
import { chainsOf } from "./chains.js";
import { hasFirstRules } from "./members/first-rules.js";
import type { Membership } from "./members/former.js";
import type { Transaction } from "./transaction.js";

/** What version 1 of the rules answers a caller who may remove the parent, and not this by itself. */
const LACKS_OWN_RIGHT = ["not_granted", "key_scope", "read_only", "member_permission", "member_of_other_organization"];

/**
 * Stages a removal that the caller may make, and asks about all that goes with `named`. The right to the parent
 * suffices for those, unless a house rule refuses one.
 */
export async function cascading(
  tx: Transaction,
  parent: { action: Action; target: Target; named: Entity },
  stage: () => Promise<void>,
): Promise<void> {
  const earlier = tx.work.removed.length;
  await stage();
  const removed = tx.work.removed.slice(earlier).filter(({ entity }) => entity.account.id !== parent.named.account.id);
  const { action, target } = parent;
  const cascade = { action, organization_id: target.organization?.id ?? null, team_id: target.team?.id ?? null };
  const questions = await removalsOf(tx, removed);
  const asked = questions.map((question) => ({ ...question, context: { ...question.context, cascade } }));
  const isLenient = asked.length > 0 && (await hasFirstRules(tx));
  await requireEach(
    tx,
    asked,
    ({ reasons }) => isLenient && reasons.every(({ code }) => LACKS_OWN_RIGHT.includes(code)),
  );
}

/** The refusal says what it is about only to a caller who may read that. */
export async function requireEach(
  { access, caller }: Transaction,
  questions: Question[],
  isExcused: (refused: Decision) => boolean = () => false,
): Promise<void> {
  const decisions = await access.suppose(caller, questions);
  const index = decisions.findIndex((decision) => !decision.allow && !isExcused(decision));
  const [refused, question] = [decisions[index], questions[index]];
  if (!refused || !question) {
    for (const { action } of questions) access.required.add(action);
    return access.trail.keep(decisions.filter(({ allow }) => allow));
  }
  access.trail.discard();
  access.trail.keep([refused]);

  const { target } = question;
  if (target.type !== "spend" && (await access.wouldAllow(`${target.type}:read` as Action, target))) {
    const why = refused.reasons.map(({ message }) => message).join(" ");
    const message = `This would also reach ${nameOf(question)}, where it is refused, so nothing was changed. ${why}`;
    throw new RegogateError("permission_error", message, { reasons: refused.reasons });
  }
  const message = "This would also reach something that you can't read, where it is refused, so nothing was changed.";
  throw new RegogateError("permission_error", message, {
    reasons: refused.reasons.map(({ code }) => ({ code, message })),
  });
}

function nameOf({ target: { type, id, user }, context }: Question): string {
  // A password is judged as a key that has no hash.
  if (id === "" && user) return `${user.id}'s password`;
  return `${context?.member ? `${context.member.id}'s membership of ` : ""}the ${type} ${id}`;
}

/** What would be asked to remove each of these by itself. A team's budget for its members is part of the team. */
async function removalsOf(tx: Transaction, removed: { kind: Kind; entity: Entity }[]): Promise<Question[]> {
  const of = <K extends Kind>(kind: K): Entities[K][] =>
    removed.flatMap((one) => (one.kind === kind ? [one.entity as Entities[K]] : []));
  const [teams, memberships, keys] = [of("team"), [...of("organization_member"), ...of("team_member")], of("key")];
  const chainOf = await chainsOf<Team | Membership | Key>(tx, [...teams, ...memberships, ...keys]);
  return [
    ...teams.map((team) => ({ action: "team:delete", target: teamTarget(team, chainOf(team).organization) })),
    ...memberships.map((membership) => {
      const { user: member, ...rows } = chainOf(membership);
      const target = narrowestPlace(rows);
      return { action: `${target.type}:manage_members`, target, context: member ? { member } : {} };
    }),
    ...keys.map((key) => ({ action: "key:delete", target: keyTarget(key, chainOf(key)) })),
  ];
}

/** Finding and changing one existing membership. */
import type { Entities, User } from "../../../shared/entities.js";
import { RegogateError } from "../../../shared/errors.js";
import type { Call } from "../../api/route.js";
import type { Found } from "../access.js";
import { changesBetween, isChange } from "../changes.js";
import type { LimitRequest } from "../limits.js";
import { withTerms } from "../terms.js";
import { membershipOf, nextRank } from "./joining.js";
import { identifyPerson, type Person } from "./people.js";
import { roleIn } from "./roles.js";

type GroupType = "team" | "organization";
type MemberKind = `${GroupType}_member`;
type Membership<G extends GroupType> = Entities[`${G}_member`];

/** The member whom the request names. Whether there is one is told only to someone who manages the members. */
export function findMember<G extends GroupType>(
  call: Call,
  group: Found<G>,
  person: Person,
): Promise<{ user: User; membership: Membership<G> }> {
  const { type, id }: { type: GroupType; id: string } = group;
  return call.access.preparing(`${type}:manage_members`, [group], async () => {
    const user = await identifyPerson(call, person);
    const membership =
      user && (type === "team" ? user.teams.find(({ team_id }) => team_id === id) : membershipOf(user, id));
    if (user && membership) return { user, membership: membership as Membership<G> };
    throw new RegogateError("not_found_error", `This user is not a member of the ${type}.`, { param: "user_id" });
  });
}

export async function changeMember<G extends GroupType>(
  call: Call,
  group: Found<G>,
  request: Person & { role?: string | null },
  limits: LimitRequest,
): Promise<{ user: User; membership: Membership<G> }> {
  const scope: GroupType = group.type;
  const requested = request.role ? await roleIn(call, scope, request.role, "role") : undefined;
  const { user, membership: before } = await findMember(call, group, request);
  const after = {
    ...before,
    role: requested ?? before.role,
    account: await withTerms(call, before.account, limits),
    ...call.updated,
  };
  const changes = changesBetween<MemberKind>(`${scope}_member`, before, after);
  // A role must not be shed by leaving a team, so it makes the membership a direct one.
  if (changes.role && "direct_rank" in after)
    Object.assign(after, { direct_rank: after.direct_rank ?? nextRank(user) });
  const grant = changes.role && { grant: { scope, role: after.role } };
  await call.access.require(`${scope}:manage_members`, group, { member: user, changes, ...grant });
  if (isChange(changes)) call.work.update<MemberKind>(`${scope}_member`, before, after);
  return { user, membership: after };
}

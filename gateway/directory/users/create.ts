import { Type, type Static } from "@sinclair/typebox";
import type { Key, User } from "../../../shared/entities.js";
import { Alias, Dollars, fields, Flag, list, Name, optional } from "../../../shared/schema.js";
import { organizationTarget, PLATFORM, type Target } from "../../../shared/target.js";
import type { Found } from "../access.js";
import { AccountFields } from "../account.js";
import { Lifetime } from "../keys/fields.js";
import { issueKey } from "../keys/issue.js";
import { join, joinDefaultTeams, type Group, type MembershipRequest } from "../members/join.js";
import { MetadataField } from "../metadata.js";
import type { Transaction } from "../transaction.js";
import { creationOf, PersonFields, stageUser } from "./people.js";

export const UserFields = {
  ...PersonFields,
  sso_user_id: optional(Name),
  user_alias: optional(Alias),
  user_role: optional(Name),
  blocked: optional(Flag),
  metadata: MetadataField,
  ...AccountFields,
};

const TeamPlace = fields({ team_id: Name, user_role: optional(Name), max_budget_in_team: optional(Dollars) });

export const NewUser = fields({
  ...UserFields,
  organization_id: optional(Name),
  organizations: optional(list(Name)),
  team_id: optional(Name),
  teams: optional(list(Type.Union([Name, TeamPlace]))),
  auto_create_key: optional(Flag),
  key_alias: optional(Alias),
  duration: Lifetime,
});

export async function createUserWithKey(
  tx: Transaction,
  input: Static<typeof NewUser>,
): Promise<{ target: Found<"user">; key?: Key; secret?: string }> {
  const { id: user_id } = await placeUser(tx, input);
  const { team_id = null, organization_id = null, key_alias = null, duration = null } = input;
  const payer = team_id === null ? { organization_id } : { team_id };
  const issued =
    input.auto_create_key === false ? undefined : await issueKey(tx, { user_id, ...payer, key_alias, duration });
  return { target: await tx.access.existing("user:create", "user", user_id), ...issued };
}

/** The user is made in each organization that the request names, itself or through a team, or else on the platform. */
function placeUser(tx: Transaction, input: Static<typeof NewUser>): Promise<User> {
  // A refusal is about the first place named that is not the caller's, whether that is missing or someone else's.
  const named: Target[] = [];
  return tx.access.preparing("user:create", named, async () => {
    const groups = await groupsOf(tx, input, (group) => named.push(group));
    const homes = new Map(
      groups.map(([{ organization }]) => [
        organization?.id,
        organization ? organizationTarget(organization) : PLATFORM,
      ]),
    );
    const places = homes.size > 0 ? [...homes.values()] : [PLATFORM];
    named.push(...places);
    const user = await stageUser(tx, {
      ...input,
      user_role: input.user_role ?? tx.services.defaults.user.user_role ?? null,
    });
    const questions = places.map((place) => creationOf(user, place));
    for (const [group, membership] of groups) {
      const joining = await join(tx, group, (await tx.work.user(user.id)) ?? user, membership);
      // The user so far belongs nowhere, whichever other organizations this request has just put them in.
      if (group.type === "team") questions.push({ ...joining, context: { ...joining.context, member: user } });
    }
    await tx.access.requireAll(questions);
    if (groups.length === 0) await joinDefaultTeams(tx, user);
    return user;
  });
}

async function groupsOf(
  { access }: Transaction,
  input: Static<typeof NewUser>,
  onFound: (group: Target) => void,
): Promise<[Group, MembershipRequest][]> {
  const teams = new Map<string, MembershipRequest>(input.team_id ? [[input.team_id, {}]] : []);
  for (const [index, team] of (input.teams ?? []).entries()) {
    const place: Static<typeof TeamPlace> = typeof team === "string" ? { team_id: team } : team;
    const limits = { max_budget: place.max_budget_in_team };
    teams.set(place.team_id, { role: place.user_role, param: `teams[${index}].user_role`, limits });
  }
  const groups: [Group, MembershipRequest][] = [];
  const add = (group: Group, membership: MembershipRequest): void => {
    onFound(group);
    groups.push([group, membership]);
  };
  for (const id of new Set([input.organization_id ?? [], input.organizations ?? []].flat())) {
    add(await access.existing("user:create", "organization", id), {});
  }
  for (const [id, membership] of teams) add(await access.existing("user:create", "team", id), membership);
  return groups;
}

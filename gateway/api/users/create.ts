import { Type, type Static } from "@sinclair/typebox";
import type { User } from "../../../shared/entities.js";
import {
  Alias,
  Dollars,
  fields,
  Flag,
  list,
  Name,
  nullable,
  optional,
  Text,
  timestamp,
  Timestamp,
} from "../../../shared/schema.js";
import { organizationTarget, PLATFORM, type Target } from "../../../shared/target.js";
import type { Found } from "../../directory/access.js";
import { issueKey, Lifetime } from "../../directory/keys/issue.js";
import { join, joinDefaultTeams, type Terms } from "../../directory/members/joining.js";
import { creationOf, PersonFields, stageUser } from "../../directory/members/people.js";
import { MetadataField } from "../../directory/metadata.js";
import { TermFields } from "../../directory/terms.js";
import type { Transaction } from "../../directory/transaction.js";
import { showOne } from "../answers.js";
import { writeRoute } from "../route.js";
import { showUsers, UserView } from "./view.js";

export const UserFields = {
  ...PersonFields,
  sso_user_id: optional(Name),
  user_alias: optional(Alias),
  user_role: optional(Name),
  blocked: optional(Flag),
  metadata: MetadataField,
  ...TermFields,
};

const TeamPlace = fields({ team_id: Name, user_role: optional(Name), max_budget_in_team: optional(Dollars) });

const NewUser = fields({
  ...UserFields,
  organization_id: optional(Name),
  organizations: optional(list(Name)),
  team_id: optional(Name),
  teams: optional(list(Type.Union([Name, TeamPlace]))),
  auto_create_key: optional(Flag),
  key_alias: optional(Alias),
  duration: Lifetime,
});

export const createUser = writeRoute({
  method: "post",
  path: "/user/new",
  summary: "Create a user, in the organizations and teams named, and by default their first key",
  input: NewUser,
  output: fields({
    ...UserView.properties,
    key: Type.String({ description: 'The secret, shown this once; "" when no key was issued.' }),
    key_name: nullable(Text),
    key_alias: nullable(Text),
    token: nullable(Text),
    token_id: nullable(Text),
    expires: nullable(Timestamp),
    team_id: nullable(Text),
    organization_id: nullable(Text),
  }),
  actions: ["user:create", "team:manage_members", "key:create"],
  async plan(input, tx) {
    const { id: user_id } = await placeUser(tx, input);
    const { team_id = null, organization_id = null, key_alias = null, duration = null } = input;
    const payer = team_id === null ? { organization_id } : { team_id };
    const issued =
      input.auto_create_key === false ? undefined : await issueKey(tx, { user_id, ...payer, key_alias, duration });
    const { key, secret = "" } = issued ?? {};
    // Made before the write, so that no failure can lose the secret of a stored key.
    const user = await showOne(tx, showUsers, await tx.access.existing("user:create", "user", user_id));
    return () => ({
      ...user,
      key: secret,
      key_name: key?.name ?? null,
      key_alias: key?.alias ?? null,
      token: key?.id ?? null,
      token_id: key?.id ?? null,
      expires: timestamp(key?.expires_at ?? null),
      team_id,
      organization_id: key?.organization_id ?? organization_id,
    });
  },
});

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
    for (const [group, terms] of groups) {
      const joining = await join(tx, group, (await tx.work.user(user.id)) ?? user, terms);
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
): Promise<[Found<"organization"> | Found<"team">, Terms][]> {
  const teams = new Map<string, Terms>(input.team_id ? [[input.team_id, {}]] : []);
  for (const [index, team] of (input.teams ?? []).entries()) {
    const place: Static<typeof TeamPlace> = typeof team === "string" ? { team_id: team } : team;
    const limits = { max_budget: place.max_budget_in_team };
    teams.set(place.team_id, { role: place.user_role, param: `teams[${index}].user_role`, limits });
  }
  const groups: [Found<"organization"> | Found<"team">, Terms][] = [];
  const add = (group: Found<"organization"> | Found<"team">, terms: Terms): void => {
    onFound(group);
    groups.push([group, terms]);
  };
  for (const id of new Set([input.organization_id ?? [], input.organizations ?? []].flat())) {
    add(await access.existing("user:create", "organization", id), {});
  }
  for (const [id, terms] of teams) add(await access.existing("user:create", "team", id), terms);
  return groups;
}

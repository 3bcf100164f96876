/** What a host needs to list its own rows: the places for its query, and then a verdict on each row. */
import pMap from "p-map";
import type { Authority, Question } from "../../shared/authority.js";
import { revocation } from "../../shared/caller.js";
import type { AnyResource, Extent, Scopes } from "../../shared/decision.js";
import type { Directory } from "../../shared/directory.js";
import { badRequest } from "../../shared/errors.js";
import { runsOf } from "../../shared/runs.js";
import { scopesOf } from "../../shared/scopes.js";
import { PLATFORM } from "../../shared/target.js";
import { outdatedFor } from "../engine/versions.js";
import { HOST_TYPES_SINCE } from "../host-types.js";
import type { FilterRequest, HeldScopes, ScopesRequest } from "./pdp.js";
import { questionOf, type Situation } from "./questions.js";

const CONCURRENCY = 8;
const ROWS_AT_ONCE = 200;
const TEAMS_AT_ONCE = 1000;

export async function heldScopes(
  { action, includeTeams }: ScopesRequest,
  situation: Situation,
  directory: Directory,
): Promise<HeldScopes> {
  const { authority, caller, context } = situation;
  const question = { action, target: PLATFORM, context, byHost: true } as const;
  const user_id = caller.user?.id ?? null;
  // The rules' scopes leave a key's routes out, since the gateway has checked those before it asks.
  const { reasons = [] } = caller.key?.allowed_routes.length ? await authority.explain(caller, question) : {};
  if (revocation(caller, Date.now()) ?? reasons.some(({ code }) => code === "route_not_allowed")) {
    return { ...noPlaces(), own: noPlaces(), self: false, user_id };
  }
  const scopes = await scopesOf(situation, question);
  const complete = async ({ platform, organizations, teams }: Extent): Promise<Extent> => {
    const within = includeTeams ? await teamsOf(organizations, directory) : [];
    return { platform, organizations, teams: [...new Set([...teams, ...within])].sort() };
  };
  return { ...(await complete(scopes)), own: await complete(scopes.own), self: scopes.self, user_id };
}

function noPlaces(): Extent {
  return { platform: false, organizations: [], teams: [] };
}

async function teamsOf(organizations: string[], directory: Directory): Promise<string[]> {
  if (organizations.length === 0) return [];
  const scopes: Scopes = { ...noPlaces(), organizations, own: noPlaces(), self: false };
  const reach = { scopes, user_id: null, key_id: null };
  const teams: string[] = [];
  let page: string[];
  do {
    page = await directory.ids({ type: "team", reach, after: teams.at(-1), limit: TEAMS_AT_ONCE });
    teams.push(...page);
  } while (page.length === TEAMS_AT_ONCE);
  return teams;
}

/** Whether each resource is allowed. The caller's facts are read once, and each team's and owner's once. */
export async function verdictsOn(
  { action, resources }: FilterRequest<AnyResource>,
  situation: Situation,
): Promise<boolean[]> {
  const { authority, caller, context } = situation;
  async function questionOn(resource: AnyResource): Promise<Question> {
    await context.task?.yieldIfDue();
    return questionOf({ action, resource, context }, situation);
  }
  await requireRulesFor(resources, authority);
  const verdicts: boolean[] = [];
  for (const run of runsOf(resources, { weight: ROWS_AT_ONCE })) {
    const decisions = await authority.decideAll(caller, await pMap(run, questionOn, { concurrency: CONCURRENCY }));
    verdicts.push(...decisions.map(({ allow }) => allow));
  }
  return verdicts;
}

/** A list has no room for a reason, and an empty one would hide that the rules need an upgrade. */
export async function requireRulesFor(resources: readonly AnyResource[], authority: Authority): Promise<void> {
  const declared = resources.find(({ type }) => authority.hostTypes.includes(type));
  const version = declared && (await authority.compatibility()).version;
  const outdated =
    version && outdatedFor({ name: `The resource type ${declared.type}`, since: HOST_TYPES_SINCE }, version);
  if (outdated) throw badRequest(outdated.message);
}

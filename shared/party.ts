import type { Caller } from "./caller.js";

/**
 * Whose share some work counts against. Each level is weighed only against its siblings, so a tenant weighs the same
 * however many teams and keys it has.
 */
export type Party = readonly [tenant: string, member: string, credential: string];

const PLATFORM: Party = ["platform", "", ""];
const parties = new WeakMap<Caller, Party>();

/** All requests whose caller is not known are one tenant. `claim` is whom a request says it is from. */
export function anonymousParty(network = "", claim = ""): Party {
  return ["anonymous", network, claim];
}

export const NOBODY = anonymousParty();

export function partyOf(caller: Caller): Party {
  if (caller.principal.type === "master") return PLATFORM;
  let party = parties.get(caller);
  if (!party) parties.set(caller, (party = newParty(caller)));
  return party;
}

function newParty({ key, user, team, organization }: Caller): Party {
  // A personal key counts towards its owner's tenant, or a member would have a second share beside that one.
  const organizationId = organization?.id ?? (team ? undefined : user?.organizations[0]?.organization_id);
  const teamId = team?.id ?? user?.teams[0]?.team_id;
  const credential = key?.account.id ?? "";
  const member = (user ?? team ?? organization)?.account.id ?? credential;
  if (organizationId !== undefined) return [`organization ${organizationId}`, member, credential];
  return [teamId === undefined ? member : `team ${teamId}`, member, credential];
}

import { isDeepStrictEqual } from "node:util";
import type { Request } from "express";
import { LRUCache } from "lru-cache";
import type { Reader } from "../../db/directory/reader.js";
import type { Authority } from "../../shared/authority.js";
import {
  assertStanding,
  chargedUser,
  loadCaller,
  loadPayer,
  revocation,
  type Caller,
  type CallerFacts,
  type Chain,
  type Claimant,
} from "../../shared/caller.js";
import { BoundedQueue } from "../../shared/capacity.js";
import type { Organization, Team } from "../../shared/entities.js";
import { lacksIssuer, withIssuer } from "../../shared/issuer.js";
import { NOBODY, partyOf, type Party } from "../../shared/party.js";
import { unknownParty } from "../http/request.js";
import { withNamedUser } from "./named-users.js";

/**
 * The one way to load a caller. Each method throws the 401 of a credential that no longer stands. `request` tells whose
 * turn it takes to look up a credential that is not known.
 */
export interface Callers {
  /** From the cache, if the caller is there. */
  recall(principal: Claimant, request?: Request): Promise<CallerFacts>;
  /** From the database, for a request whose facts nothing else will confirm. */
  load(principal: Claimant, request: Request): Promise<CallerFacts>;
  /** From the database, for a call whose cached facts are in doubt. A known caller's call waits behind no admin request. */
  reload(principal: Claimant): Promise<CallerFacts>;
  /**
   * The cached caller, with only this account's team or organization read again. All its calls find it changed at once,
   * and share the query. Nothing if the caller must be reloaded whole.
   */
  reloadPayer(caller: Caller, account_id: string): Promise<CallerFacts | undefined>;
  /** If the key with this hash is in the cache. */
  partyOfKey(id: string): Party | undefined;
}

const MAX_CALLERS = 20_000;
const MAX_PAYERS = 500;
/** Metadata can make a caller large, so the count alone would not bound the memory. */
const MAX_CHARACTERS = 70_000_000;

/** Only callers in good standing are kept, so a flood of unknown keys pushes nobody out. */
export function createCallers(records: Reader, rules: Pick<Authority, "reads">): Callers {
  const cache = new LRUCache<string, Caller>({ max: MAX_CALLERS, maxSize: MAX_CHARACTERS, sizeCalculation: sizeOf });
  /** By account. The first caller to find a team or an organization changed spares all its other callers a reload. */
  const teams = new LRUCache<string, Team>({ max: MAX_PAYERS });
  const organizations = new LRUCache<string, Organization>({ max: MAX_PAYERS });
  const payerReads = new Map<string, Promise<void>>();
  const needsIssuer = (caller: Caller): boolean => lacksIssuer(caller) && rules.reads("principal.key.issuer");

  // A flood of unknown keys waits here, and not at the database in front of everyone else. There is room for all the
  // clients of an instance that has just started.
  const unknownCallers = new BoundedQueue("unknown keys to look up", { running: 16, waiting: 4096, spare: 4 });
  const knownCallers = new BoundedQueue("credentials to look up", { running: 16, waiting: 1024, spare: 4 });
  // Every call that the rules refuse comes here, so a flood of those would fill the pool. There is room for all open calls.
  const reloads = new BoundedQueue("calls whose rights must be read again", { running: 16, waiting: 20_000, spare: 4 });

  async function read(principal: Claimant, request?: Request, whenKnown?: BoundedQueue): Promise<CallerFacts> {
    if (principal.type === "master") return { caller: { principal }, fresh: true };
    const [name, alone] = [nameOf(principal), withoutUserNames(principal)];
    const load = async (): Promise<Caller> => {
      const loaded = await loadCaller(records, alone);
      const caller = needsIssuer(loaded) ? await withIssuer(records, loaded) : loaded;
      cache.delete(name);
      cache.delete(nameOf(alone));
      assertStanding(caller);
      cache.set(nameOf(alone), caller);
      if (alone === principal) return caller;
      const naming = await withNamedUser(records, { ...caller, principal });
      assertStanding(naming);
      // Names that count for nothing must not fill the cache.
      if (naming.named_user) cache.set(name, naming);
      return naming;
    };
    const known = cache.peek(nameOf(alone));
    const caller = await (known
      ? (whenKnown?.run(load, partyOf(known)) ?? load())
      : unknownCallers.run(load, request ? unknownParty(request, principal.id) : NOBODY));
    keepPayer(caller);
    return { caller, fresh: true };
  }

  /** Admission confirms each row by itself, so a newer one can be put in, as long as no other fact follows from it. */
  function withLatestPayer(caller: Caller): Caller {
    const [team, organization] = [latest(teams, caller.team), latest(organizations, caller.organization)];
    if (team === caller.team && organization === caller.organization) return caller;
    const isAlike = (field: keyof Team): boolean => isDeepStrictEqual(team?.[field], caller.team?.[field]);
    if (!isAlike("organization_id") || !isAlike("member_permissions")) return caller;
    const updated = { ...caller, team, organization };
    cache.set(nameOf(caller.principal), updated);
    return updated;
  }

  /** A key that is not trusted keeps the names, which count once admission finds that it has become so. */
  function cached(principal: Claimant): Caller | undefined {
    const known = cache.get(nameOf(principal));
    if (known) return withLatestPayer(known);
    const alone = withoutUserNames(principal);
    const key = alone === principal ? undefined : cached(alone);
    return key && !key.key?.trusted_to_name_users ? { ...key, principal } : undefined;
  }

  function usable(principal: Claimant): CallerFacts | undefined {
    const caller = cached(principal);
    // Since it was cached, the rules may have been replaced with some that read more.
    return caller && !revocation(caller, Date.now()) && !needsIssuer(caller) ? { caller, fresh: false } : undefined;
  }

  function keepPayer({ team, organization }: Chain): void {
    if (team) teams.set(team.account.id, team);
    if (organization) organizations.set(organization.account.id, organization);
  }

  async function reloadPayer(
    { principal, team, organization }: Caller,
    account_id: string,
  ): Promise<CallerFacts | undefined> {
    const idOf = (row: Team | Organization | undefined): string | null =>
      row?.account.id === account_id ? row.id : null;
    const reading =
      payerReads.get(account_id) ??
      loadPayer(records, { team_id: idOf(team), organization_id: idOf(organization) })
        .then(keepPayer)
        .finally(() => payerReads.delete(account_id));
    payerReads.set(account_id, reading);
    await reading;
    const facts = usable(principal);
    return facts?.caller.team === team && facts?.caller.organization === organization ? undefined : facts;
  }

  return {
    recall: async (principal, request) => usable(principal) ?? read(principal, request),
    reloadPayer,
    load: (principal, request) => read(principal, request, knownCallers),
    reload: (principal) => read(principal, undefined, reloads),
    partyOfKey(id) {
      const known = cache.peek(id);
      return known && partyOf(known);
    },
  };
}

function nameOf(principal: Claimant): string {
  const isBare = principal.type === "key" && !principal.workload && !principal.user_names;
  return isBare ? principal.id : JSON.stringify(principal);
}

function withoutUserNames(principal: Claimant): Claimant {
  return principal.type === "key" && principal.user_names ? { type: "key", id: principal.id } : principal;
}

/** Versions have no order, so the row that was read last counts as the newest. */
function latest<Row extends Team | Organization>(rows: LRUCache<string, Row>, known: Row | undefined): Row | undefined {
  const row = known && rows.get(known.account.id);
  return known && row && row.account.version !== known.account.version ? row : known;
}

function sizeOf(caller: Caller): number {
  const { principal, key, team, organization, issuer } = caller;
  const user = chargedUser(caller);
  const memberships = membershipsOf(user) + membershipsOf(issuer);
  const variable = [key, user, team, organization, issuer].map(
    (row) => row && [row.metadata, row.object_permission, row.account.limits.models],
  );
  const forRules = [principal, user?.claims, issuer?.claims, team?.policy_settings, organization?.policy_settings];
  const provisioned = [user, issuer].map(
    (one) => one && [one.attributes, one.scim_profile, one.organizations.map((held) => held.scim_profile)],
  );
  // The rules keep their own text of a caller.
  return 2500 + 500 * memberships + 2 * JSON.stringify([variable, forRules, provisioned]).length;
}

function membershipsOf(user: Caller["issuer"]): number {
  return user ? user.teams.length + user.organizations.length : 0;
}

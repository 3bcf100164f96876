import type { Question } from "../../../shared/authority.js";
import { loadPayer } from "../../../shared/caller.js";
import type { Account, Key } from "../../../shared/entities.js";
import { conflict, invalid } from "../../../shared/errors.js";
import { BINDING_LIMITS, LIMITS } from "../../../shared/limits.js";
import { normalUserId } from "../../../shared/names.js";
import { withInheritedLists } from "../../../shared/object-permission.js";
import { parseDuration } from "../../../shared/period.js";
import type { KeyDraft, Place } from "../../../shared/policy-input.js";
import { hashSecret, newSecret, sameHash } from "../../../shared/secrets.js";
import { keyTarget, loadTarget, PLATFORM, type Target } from "../../../shared/target.js";
import type { Found } from "../access.js";
import { accountFor } from "../account.js";
import { changesOfNew, newSpend } from "../changes.js";
import { requireNoSelfPromotion } from "../members/first-rules.js";
import { join } from "../members/join.js";
import { newMetadata } from "../metadata.js";
import { newObjectPermission } from "../object-permission.js";
import type { Transaction } from "../transaction.js";
import { creationOf, stageUser } from "../users/people.js";
import { refuseTrialOfStranger } from "../users/strangers.js";
import { assertWithinBounds, withDefaults } from "./defaults.js";
import { requestedRoutes, type KeyRequest } from "./fields.js";

export function expiryOf(duration: string | null | undefined, now: number): number | null {
  const length = parseDuration(duration ?? "");
  return length === undefined ? null : now + length;
}

/** A shared budget counts whatever it holds today, since it may be given limits at any time. */
export function hasLimit({ limits, budget, per_model }: Account): boolean {
  const binds = BINDING_LIMITS.some((name) => LIMITS[name].unit !== "duration" && limits[name] !== null);
  return binds || budget !== null || per_model.length > 0;
}

/** The policy fills in whatever the request leaves out, and then judges the key that results. */
export async function issueKey(
  tx: Transaction,
  request: KeyRequest,
  { ownerless = false } = {},
): Promise<{ key: Key; secret: string }> {
  // Faults of the request come first, so that they say nothing about the team or organization that it names.
  const account = await accountFor(tx, request);
  const metadata = newMetadata(request);
  const lists = await newObjectPermission(tx, request.object_permission);
  const place: Place = {
    user_id: request.user_id ? normalUserId(request.user_id) : null,
    team_id: request.team_id ?? null,
    organization_id: request.organization_id ?? null,
    key_id: null,
  };
  const requested = {
    models: account.limits.models,
    allowed_routes: requestedRoutes(request, []),
    expires_at_ms: expiryOf(request.duration, tx.now),
  };
  const drafted = async (): Promise<KeyDraft> => tx.access.draftKey(await namedRows(tx, place), { requested });

  const first = await drafted();
  const enrolment = await enrolOwner(tx, first, place);
  const filled = enrolment.length > 0 ? await drafted() : first;
  const { models, expires_at_ms, ...draft } = ownerless
    ? { ...filled, ...requested, kind: "service" as const, user_id: null }
    : filled;

  const secret = request.key ?? newSecret();
  const spend = newSpend(request.spend, 0n);
  const bare: Key = {
    ...identityOf(secret),
    previous_id: null,
    previous_until: null,
    alias: request.key_alias ?? null,
    kind: draft.kind,
    user_id: draft.user_id,
    team_id: draft.team_id,
    organization_id: draft.organization_id,
    expires_at: expires_at_ms,
    blocked: request.blocked ?? false,
    allowed_routes: draft.allowed_routes,
    model_aliases: request.aliases ?? {},
    has_own_limits: hasLimit(account),
    issued_by_platform: draft.issued_by_platform,
    trusted_to_name_users: request.trusted_to_name_users ?? false,
    issued_with: tx.caller.key?.id ?? null,
    metadata,
    object_permission: withInheritedLists(lists, draft.user_id, tx.caller),
    account: { ...account, limits: { ...account.limits, models }, spend: spend ?? 0n },
    ...tx.created,
  };
  const key = await withDefaults(tx, bare, request.duration);
  const changes = changesOfNew("key", key);
  const user = key.user_id === null ? undefined : await tx.work.user(key.user_id);
  const target = keyTarget({ ...key, id: "" }, { user, ...(await loadPayer(tx.work, key)) });
  await tx.access.requireAll([{ action: "key:create", target, context: { changes, requested } }, ...enrolment]);
  await requireNoSelfPromotion(tx, enrolment);

  if (place.organization_id !== null && place.organization_id !== key.organization_id) {
    throw invalid("organization_id", "is not the organization of the key's team.");
  }
  assertWithinBounds(tx, { expires_at_ms: { from: null, to: null }, ...changes });
  await assertAliasFree(tx, key);
  await assertSecretFree(tx, key, "key");
  tx.work.create("key", key, spend);
  return { key, secret };
}

export function identityOf(secret: string): Pick<Key, "id" | "name"> {
  return { id: hashSecret(secret), name: `sk-...${secret.slice(-4)}` };
}

export async function assertSecretFree({ work, services }: Transaction, { id }: Key, param: string): Promise<void> {
  if ((await work.key(id)) || sameHash(id, await services.masterKeyHash()))
    throw conflict(param, "This key exists already.");
}

async function namedRows(tx: Transaction, place: Place): Promise<Target> {
  const team = place.team_id === null ? undefined : await named(tx, "team", place.team_id);
  const group = place.organization_id === null ? team : await named(tx, "organization", place.organization_id);
  const user = place.user_id === null ? undefined : await tx.work.user(place.user_id);
  if (place.user_id !== null) await refuseTrialOfStranger(tx, user);
  const organization = (team ?? group)?.organization;
  return { type: "key", id: "", exists: true, place, user, team: team?.team, organization };
}

async function named<T extends "team" | "organization">(tx: Transaction, type: T, id: string): Promise<Found<T>> {
  const target = await loadTarget(tx.work, type, id);
  return target.exists ? (target as Found<T>) : tx.access.refuseKeyFor(type, id);
}

/** Naming an owner makes them if they don't exist, and adds them to the named team. Gives what that needs of the caller. */
async function enrolOwner(tx: Transaction, draft: KeyDraft, place: Place): Promise<Question[]> {
  if (place.user_id === null) return [];
  const { user_id } = place;
  const known = await tx.work.user(user_id);
  const team = place.team_id === null ? undefined : await named(tx, "team", place.team_id);
  if (known) {
    const isOutside = team && !known.teams.some(({ team_id }) => team_id === team.id);
    return isOutside ? [await join(tx, team, known)] : [];
  }
  const group =
    team ?? (draft.organization_id === null ? undefined : await named(tx, "organization", draft.organization_id));
  const user = await stageUser(tx, { user_id }).catch(async (error: unknown) => {
    if (await tx.access.wouldAllow("user:create", group ?? PLATFORM)) throw error;
    return tx.access.refuseMissing("key:create", "key", "");
  });
  const joining = group ? [await join(tx, group, user)] : [];
  return [creationOf(tx, user, group ?? PLATFORM), ...(team ? joining : [])];
}

/** An alias is unique for its owner, or for its team when the key has no owner. */
export async function assertAliasFree({ work }: Transaction, { id, alias, user_id, team_id }: Key): Promise<void> {
  if (alias === null || (user_id ?? team_id) === null) return;
  const namesakes = await work.find("key", {
    where: { alias, user_id, team_id: user_id === null ? team_id : undefined },
  });
  if (namesakes.some((other) => other.id !== id)) {
    throw conflict("key_alias", `This ${user_id === null ? "team" : "user"} has a key with this alias already.`);
  }
}

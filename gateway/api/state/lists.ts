/** The state of the rows of a list, and the filter by it. */
import { Type } from "@sinclair/typebox";
import { STATES, type StateFilter } from "../../../db/directory/states.js";
import { PLATFORM_ACCOUNT } from "../../../db/ledger/columns.js";
import type { PeriodCounters } from "../../../db/ledger/counters.js";
import { readCounters } from "../../../db/ledger/snapshot.js";
import { freesUser, levelsOf, modelAccountsOf, type Caller, type Chain } from "../../../shared/caller.js";
import type { Account, Key, Team, User } from "../../../shared/entities.js";
import { NO_LISTS, type McpLists } from "../../../shared/object-permission.js";
import { choice, Flag, optional } from "../../../shared/schema.js";
import { BLANK_KEY } from "../../../shared/unsaved-key.js";
import type { Transaction } from "../../directory/transaction.js";
import type { Model } from "../../models/catalog.js";
import { lacksPrice } from "../../models/prices/rates.js";
import { openModels, type OpenModels } from "./models.js";
import { isSpent, limitObstacles, Obstacles, standingObstacles, type Obstacle, type StateLevel } from "./obstacles.js";

export const StateFields = {
  state: optional({
    ...choice(STATES),
    description: "`limited` finds those that have a limit or a model list of their own",
  }),
  include_obstacles: optional(Flag),
};

export const ShownObstacles = { obstacles: Type.Optional(Obstacles) };

export function stateFilter(tx: Transaction, is: StateFilter["is"] | null | undefined): StateFilter | undefined {
  return is ? { is, now: tx.now, userLimitsBindTeamKeys: tx.services.userLimitsBindTeamKeys } : undefined;
}

export function keyCaller({ key, user, team, organization }: Chain & { key: Key }): Caller {
  return { principal: { type: "key", id: key.id }, key, user, team, organization };
}

const BLANK_TEAM: Team = {
  ...BLANK_KEY,
  id: "supposed",
  ...{ member_budget_id: null, member_permissions: null, scim_external_id: null, policy_settings: {} },
};

/** A service key that nothing binds but these lists, so that the rules say what they admit. */
export function supposedKey({ models = [], tools }: { models?: string[]; tools?: McpLists }): Caller {
  const account = { ...BLANK_KEY.account, limits: { ...BLANK_KEY.account.limits, models } };
  const object_permission = tools ? { ...tools, granted: NO_LISTS } : null;
  const key = { ...BLANK_KEY, id: "supposed", team_id: BLANK_TEAM.id, account, object_permission };
  return keyCaller({ key, team: BLANK_TEAM });
}

/** The user, signed in, with this team or organization to pay. */
export function memberCaller(user: User, { team, organization }: Chain): Caller {
  const { id, claims, account } = user;
  return { principal: { type: "user", id, account_id: account.id, claims }, user, claims, team, organization };
}

export interface BindingLevel {
  level: StateLevel;
  /** The platform has none in the directory. */
  account: Account | undefined;
}

/** Narrowest first. */
export function bindingLevels(tx: Transaction, chain: Chain): BindingLevel[] {
  const levels = levelsOf(chain).filter(({ level }) => level !== "user" || !freesUser(tx.services, chain));
  return [...levels, { level: "platform", account: undefined }];
}

export const accountIdOf = ({ account }: BindingLevel): string => account?.id ?? PLATFORM_ACCOUNT;

/** With those of its limits for single models. */
export function accountIdsOf(level: BindingLevel): string[] {
  return [accountIdOf(level), ...(level.account?.per_model.map(({ id }) => id) ?? [])];
}

export type CountersById = Map<string, PeriodCounters>;

/** As admission would find them, with any temporary raise. */
export async function countersOf({ services }: Transaction, ids: string[]): Promise<CountersById> {
  return (await services.database.read((knex) => readCounters(knex, [...new Set(ids)]))).accounts;
}

/** The rules say nothing more of a caller who doesn't stand, so that one has no open model. */
export async function stateOf(
  tx: Transaction,
  caller: Caller,
  counters: CountersById,
  models: number,
): Promise<OpenModels> {
  const standing = standingObstacles(caller, tx.now);
  const { open, obstacles } =
    standing.length > 0
      ? { open: [], obstacles: standing }
      : await openModels(tx, caller, models, (model) => whyShut(tx, caller, model, counters));
  const ofLimits = bindingLevels(tx, caller).flatMap((one) => {
    const account = counters.get(accountIdOf(one));
    return account ? limitObstacles(one.level, account) : [];
  });
  return { open, obstacles: [...obstacles, ...ofLimits] };
}

function whyShut(tx: Transaction, caller: Caller, model: Model, counters: CountersById): string | undefined {
  const levels = bindingLevels(tx, caller);
  const ofModel = modelAccountsOf(caller, model.target)
    .filter(({ holder }) => levels.some(({ account }) => account === holder))
    .flatMap(({ account }) => counters.get(account.id) ?? []);
  if (ofModel.some(isSpent)) return "has a budget of its own that is spent";
  if (ofModel.some(({ rpm_limit, tpm_limit }) => rpm_limit === 0 || tpm_limit === 0)) return "has a rate limit of 0";
  const all = [...ofModel, ...levels.flatMap((level) => counters.get(accountIdOf(level)) ?? [])];
  const needsPrice = all.some(({ max_budget }) => max_budget !== null);
  return needsPrice && model.deployments.every(lacksPrice) ? "has no price, and a budget applies" : undefined;
}

/** Of a row's models, until house rules let a plain call to one through. */
const MOST_TRIED = 20;

const BY_HOUSE_RULES: Obstacle = {
  cause: "house_rules",
  level: null,
  message: "House rules refuse a plain call. They may allow one that is made otherwise.",
};

export async function obstaclesOf(tx: Transaction, callers: Caller[]): Promise<Obstacle[][]> {
  if (callers.length === 0) return [];
  const counters = await countersOf(
    tx,
    callers.flatMap((caller) => bindingLevels(tx, caller).flatMap(accountIdsOf)),
  );
  const all: Obstacle[][] = [];
  for (const caller of callers) {
    const { open, obstacles } = await stateOf(tx, caller, counters, MOST_TRIED);
    const isRefused = open.length > 0 && open.every(({ reasons }) => reasons.length > 0);
    all.push(isRefused ? [...obstacles, BY_HOUSE_RULES] : obstacles);
  }
  return all;
}

/** What stops a user wherever they call. The rest depends on who pays. */
export async function obstaclesOfUsers(tx: Transaction, users: User[]): Promise<Obstacle[][]> {
  const counters = await countersOf(
    tx,
    users.map(({ account }) => account.id),
  );
  return users.map((user) => {
    const account = counters.get(user.account.id);
    return [...standingObstacles({ user }, tx.now), ...(account ? limitObstacles("user", account) : [])];
  });
}

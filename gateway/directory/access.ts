import type { Workspace } from "../../db/directory/workspace.js";
import type { Action } from "../../shared/actions.js";
import type { Authority, Circumstances, PendingDecision, Question } from "../../shared/authority.js";
import { unlessRevoked, type Caller } from "../../shared/caller.js";
import type { DecisionTrail } from "../../shared/decision-trail.js";
import type { Decision, Grant, ScopesAnswer } from "../../shared/decision.js";
import type { Reach } from "../../shared/directory.js";
import type { Entities } from "../../shared/entities.js";
import { invalid, refusal, RegogateError, type ErrorType } from "../../shared/errors.js";
import type { KeyDraft, RoleTable, Scope } from "../../shared/policy-input.js";
import { runsOf } from "../../shared/runs.js";
import { paced, type Task } from "../../shared/scheduler.js";
import { scopesOf } from "../../shared/scopes.js";
import { keyTarget, loadTarget, type StoredType, type Target } from "../../shared/target.js";
import type { StorageLimits } from "../config/storage-limits.js";
import type { Catalog } from "../models/catalog.js";
import { readTargets } from "./read-ahead.js";
import { requireFewComparisons } from "./storage-limits/patterns.js";

/** A target whose row exists. */
export type Found<T extends StoredType> = Target & { type: T } & { [N in T]: Entities[N] };

/** The facts of so many questions are gathered, and sent to a remote PDP, together. */
const DECISIONS_AT_ONCE = { weight: 200 };
/** Settling a list takes two evaluations itself. */
const FEWEST_SETTLED = 3;

const COMPLAINTS = new Set<ErrorType>(["validation_error", "request_too_large", "conflict_error", "not_found_error"]);

function isComplaint(error: unknown): boolean {
  return error instanceof RegogateError && (COMPLAINTS.has(error.type) || error.reasons[0]?.code === "storage_limit");
}

export interface RequestOrigin extends Pick<Circumstances, "address" | "headers"> {
  request_id: string;
  /** As the API reference spells it. */
  route: string;
}

/**
 * The policy, as one request asks it. A refusal is thrown as the error to answer with.
 * The trail gets each decision that shapes the answer, and none that is only supposed.
 */
export class Access {
  /** Whether the policy has been asked anything. */
  consulted = false;
  /** The actions that were allowed where a refusal would have ended the request. */
  readonly required = new Set<string>();
  #roleTable: Promise<RoleTable> | undefined;
  /** The stored rows that the request has named, each with what it wants to do to them. */
  readonly #named: { action: Action; type: StoredType; target: Target }[] = [];

  constructor(
    private readonly caller: Caller,
    private readonly work: Workspace,
    private readonly services: { authority: Authority; catalog: Catalog; storageLimits: StorageLimits },
    readonly request: RequestOrigin,
    readonly trail: DecisionTrail,
    private readonly task?: Task,
  ) {}

  async require(action: Action, target: Target, context?: Circumstances): Promise<void> {
    await this.requireAll([{ action, target, ...(context && { context }) }]);
  }

  async requireAll(questions: Question[]): Promise<void> {
    const decisions = await this.suppose(this.caller, questions);
    this.#assertAllowed(decisions);
    this.trail.keep(decisions);
    for (const { action } of questions) this.required.add(action);
  }

  /**
   * Some requests ask the policy nothing, such as a list with no rows. So a key with a list of routes is first asked
   * about something that every key may do, which leaves the route as the only ground for that refusal.
   */
  async requireRoute(): Promise<void> {
    const { caller, request: context } = this;
    if (!caller.key?.allowed_routes.length) return;
    const target = keyTarget(caller.key, caller);
    const decision = await this.services.authority.decide(caller, { action: "key:read", target, context });
    if (decision.reasons.some(({ code }) => code === "route_not_allowed")) this.#assertAllowed([decision]);
  }

  /** Loads a target, if the caller may do this to it. */
  async target<T extends StoredType>(action: Action, type: T, id: string): Promise<Found<T>> {
    const target = await this.existing(action, type, id);
    await this.require(action, target);
    return target;
  }

  /** Loads several, each once, if the caller may do this to all of them. */
  async targets<T extends StoredType>(action: Action, type: T, ids: string[]): Promise<Found<T>[]> {
    const found = new Map<string, Found<T>>();
    await readTargets(this.work, type, ids);
    for await (const id of paced(ids)) {
      const target = await this.existing(action, type, id);
      found.set(target.id, target);
    }
    await this.requireAll([...found.values()].map((target) => ({ action, target })));
    return [...found.values()];
  }

  /** Loads a target that is yet to be asked about. A missing one is answered as the policy says of that action. */
  async existing<T extends StoredType>(action: Action, type: T, id: string): Promise<Found<T>> {
    const target = await loadTarget(this.work, type, id);
    if (!target.exists) return this.refuseMissing(action, type, target.id);
    this.#named.push({ action, type, target });
    return target as Found<T>;
  }

  /**
   * Runs a whole request. A missing target ends it at once, so any later complaint about the request would show that
   * the target exists. Someone who has no business with it gets the answer for a missing one instead.
   */
  async concealing<R>(request: () => Promise<R>): Promise<R> {
    try {
      return await request();
    } catch (error) {
      if (!isComplaint(error)) throw error;
      for (const { action, type, target } of this.#named) {
        if (await this.wouldAllow(`${type}:read`, target)) continue;
        const [decision] = await this.suppose(this.caller, [{ action, target }]);
        if (decision?.allow === false) await this.#conceal(decision, action, type, target.id);
      }
      throw error;
    }
  }

  async refuseMissing(action: Action, type: StoredType, id: string): Promise<never> {
    await this.require(action, { type, id, exists: false });
    throw new RegogateError("not_found_error", `There is no such ${type}.`);
  }

  /** For a key whose owner or payer is missing. All but a platform-wide reader get the refusal of someone else's. */
  async refuseKeyFor(type: StoredType, id: string, key?: Target): Promise<never> {
    if ((await this.reach(`${type}:read`)).scopes.platform) return this.refuseMissing("key:create", type, id);
    if (key) await this.require("key:create", key);
    return this.refuseMissing("key:create", "key", "");
  }

  /**
   * Asks for the action of each field that changes. Which actions those are tells of the stored values, so a caller
   * who can't read the target gets the answer for a missing one.
   */
  async requireUpdate<T extends StoredType>(
    target: Found<T>,
    update: Circumstances,
    after: Target = target,
  ): Promise<void> {
    const context = this.#complete(update);
    await this.#requireAffordable(this.caller, { target: after, context });
    const actions = await this.services.authority.updateActions(this.caller, after, context);
    const needed = actions.length > 0 ? actions : [`${target.type}:update`];
    const decisions = await this.decide(needed.map((action) => ({ action, target: after, context })));
    const refused = decisions.find(({ allow }) => !allow);
    // Whichever actions the rules name for these fields, they stand for the update.
    if (!refused) return void this.required.add(`${target.type}:update`);
    if (await this.wouldAllow(`${target.type}:read`, target)) throw refusal(refused);
    await this.#conceal(refused, `${target.type}:update`, target.type, target.id);
  }

  /**
   * Runs the steps that must come before the real question, such as finding the member whom it is about. Their errors
   * tell what is stored, so only a caller who holds the action sees them.
   */
  async preparing<R>(action: Action, targets: Target[], steps: () => Promise<R>): Promise<R> {
    try {
      return await steps();
    } catch (error) {
      const questions = targets.map((target) => ({ action, target }));
      this.#assertAllowed(await this.suppose(this.caller, questions));
      throw error;
    }
  }

  async allows(action: Action, target: Target): Promise<boolean> {
    return (await this.decide([{ action, target }]))[0]?.allow === true;
  }

  /** For choosing which error to give. Unlike `allows`, it leaves no record. */
  async wouldAllow(action: Action, target: Target): Promise<boolean> {
    return (await this.suppose(this.caller, [{ action, target }]))[0]?.allow === true;
  }

  /** The items on which the caller holds the action, in their order. */
  async allowed<T>(action: Action, items: T[], targetOf: (item: T) => Target): Promise<T[]> {
    const allowed: T[] = [];
    for (const run of runsOf(items, DECISIONS_AT_ONCE)) {
      const targets = run.map(targetOf);
      const verdicts =
        (await this.#settle(action, targets)) ??
        (await this.decide(targets.map((target) => ({ action, target })))).map(({ allow }) => allow);
      allowed.push(...run.filter((_, index) => verdicts[index]));
    }
    return allowed;
  }

  decide(questions: Question[]): Promise<Decision[]> {
    return this.#ask(this.caller, questions, this.trail);
  }

  /**
   * What the rules would answer the subject, who may be anyone. Nobody acts on that, so no log, shadow or metric hears of
   * it. The same holds for whatever is asked of the authority directly, and given to no trail.
   */
  suppose(subject: Caller, questions: Question[]): Promise<PendingDecision[]> {
    return this.#ask(subject, questions);
  }

  /** Like `suppose`, with the roles that grant the request. */
  async explain(subject: Caller, question: Question): Promise<Decision> {
    const context = this.#complete(question.context, question.target);
    await this.#requireAffordable(subject, { ...question, context });
    const decision = await this.services.authority.explain(subject, { ...question, context });
    this.consulted ||= subject === this.caller;
    return unlessRevoked(subject, decision);
  }

  /** The filter for a list. Each row that it lets through must still be decided. */
  async reach(action: Action): Promise<Reach> {
    const scopes = await this.#scopes(action);
    this.consulted = true;
    return { scopes, user_id: this.caller.user?.id ?? null, key_id: this.caller.key?.id ?? null };
  }

  /** The roles that rules grant the caller now, if any. */
  async grants(): Promise<Grant[] | undefined> {
    return (await this.#scopes("team:read")).grants;
  }

  draftKey(target: Target, context: Circumstances): Promise<KeyDraft> {
    return this.services.authority.draftKey(this.caller, target, this.#complete(context));
  }

  roleTable(): Promise<RoleTable> {
    return (this.#roleTable ??= this.services.authority.roleTable());
  }

  /** The policy knows which roles there are, their other spellings, and which is the default. */
  async roleIn(scope: Scope, requested: string | null | undefined, param: string): Promise<string> {
    const { roles, aliases, default: byDefault } = (await this.roleTable())[scope];
    const name = requested ?? byDefault;
    const role = (Object.hasOwn(aliases, name) ? aliases[name] : undefined) ?? name;
    if (Object.hasOwn(roles, role)) return role;
    throw invalid(param, `must be one of the ${scope} roles: ${Object.keys(roles).join(", ")}.`);
  }

  /**
   * The verdicts by the caller's scopes, where those settle them. Scopes know nothing of a key's routes, so the first
   * row within them is still decided. If it is refused, so is this shortcut.
   */
  async #settle(action: Action, targets: Target[]): Promise<boolean[] | undefined> {
    if (targets.length < FEWEST_SETTLED) return undefined;
    const verdicts = await this.services.authority.inScopes(this.caller, {
      action,
      targets,
      context: this.#complete(),
    });
    if (!verdicts) return undefined;
    this.consulted = true;
    const target = targets[verdicts.indexOf(true)];
    const sample = target ? await this.suppose(this.caller, [{ action, target }]) : [];
    if (!sample.every(({ allow }) => allow)) return undefined;
    this.trail.keep(sample);
    return verdicts;
  }

  async #scopes(action: Action): Promise<ScopesAnswer> {
    const { caller, work: records, services } = this;
    const scopes = await scopesOf({ ...services, records, caller }, { action, context: this.#complete() });
    if (scopes.reasons) throw refusal({ reasons: scopes.reasons });
    return scopes;
  }

  async #ask(subject: Caller, questions: Question[], trail?: DecisionTrail): Promise<PendingDecision[]> {
    const decisions: PendingDecision[] = [];
    for (const run of runsOf(questions, DECISIONS_AT_ONCE)) {
      const asked = run.map((question) => ({
        ...question,
        context: this.#complete(question.context, question.target),
      }));
      for (const question of asked) if (question.context.models) await this.#requireAffordable(subject, question);
      const answers = await this.services.authority.decideAll(subject, asked);
      trail?.keep(answers);
      await trail?.publishing;
      decisions.push(...answers);
      this.consulted ||= subject === this.caller;
    }
    return decisions;
  }

  /** The limit's error tells of the target's lists, so someone who lacks the action hears that instead. */
  async #requireAffordable(subject: Caller, question: Partial<Question>): Promise<void> {
    const { caller, request } = this;
    try {
      await requireFewComparisons(this.services, { caller, subject, request }, question);
    } catch (error) {
      const { action, target } = question;
      const bare = action && target ? await this.suppose(caller, [{ action, target }]) : [];
      this.#assertAllowed(bare.filter(({ reasons }) => reasons.some(({ code }) => code === "not_granted")));
      throw error;
    }
  }

  /** A decision that refuses the request counts, whyever it was asked for. */
  #assertAllowed(decisions: PendingDecision[]): void {
    const refused = decisions.find(({ allow }) => !allow);
    if (!refused) return;
    this.trail.keep([refused]);
    throw refusal(refused);
  }

  /** The caller gets the answer for a missing target, and the trail the refusal on the real one. */
  async #conceal(refused: PendingDecision, action: Action, type: StoredType, id: string): Promise<never> {
    try {
      return await this.refuseMissing(action, type, id);
    } finally {
      this.trail.discard();
      this.trail.keep([refused]);
    }
  }

  #complete(context: Circumstances = {}, target?: Target): Circumstances {
    const to = context.changes?.models?.to;
    // Rotating or loosening a key compares its whole list with the calling key's, also when the list stays as it is.
    const kept = context.changes && target?.key?.account.limits.models;
    const names = Array.isArray(to) ? to.map(String) : (context.requested?.models ?? kept ?? []);
    const described = names.map((name) => [name, this.services.catalog.describe(name)] as const);
    return {
      ...this.request,
      task: this.task,
      ...(names.length > 0 && { models: Object.fromEntries(described) }),
      ...context,
    };
  }
}

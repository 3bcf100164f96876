import type { Workspace } from "../../db/directory/workspace.js";
import type { Action } from "../../shared/actions.js";
import type { Authority, Circumstances, PendingDecision, Question } from "../../shared/authority.js";
import { unlessRevoked, type Caller } from "../../shared/caller.js";
import type { DecisionTrail } from "../../shared/decision-trail.js";
import type { Decision, Grant, ScopesAnswer } from "../../shared/decision.js";
import type { Reach } from "../../shared/directory.js";
import { invalid, refusal } from "../../shared/errors.js";
import type { KeyDraft, RoleTable, Scope } from "../../shared/policy-input.js";
import { runsOf } from "../../shared/runs.js";
import type { Task } from "../../shared/scheduler.js";
import { scopesOf } from "../../shared/scopes.js";
import type { Target } from "../../shared/target.js";
import type { StorageLimits } from "../config/storage-limits.js";
import type { McpRegistry } from "../mcp-servers/registry.js";
import type { Catalog } from "../models/catalog.js";
import { requireFewComparisons } from "./storage-limits/patterns.js";

/** The facts of so many questions are gathered, and sent to a remote PDP, together. */
const DECISIONS_AT_ONCE = { weight: 200 };
/** Settling a list takes two evaluations itself. */
const FEWEST_SETTLED = 3;

export interface RequestOrigin extends Pick<
  Circumstances,
  "address" | "headers" | "requested_by" | "two_people" | "credential_holders"
> {
  request_id: string;
  /** As the API reference spells it. */
  route: string;
}

/** The policy, as one request asks it. The trail gets each decision that shapes the answer, and none that is only supposed. */
export class PolicyQueries {
  /** Whether the policy has been asked anything. */
  consulted = false;
  #roleTable: Promise<RoleTable> | undefined;

  constructor(
    protected readonly caller: Caller,
    protected readonly work: Workspace,
    protected readonly services: {
      authority: Authority;
      catalog: Catalog;
      mcpServers: McpRegistry;
      storageLimits: StorageLimits;
    },
    readonly request: RequestOrigin,
    readonly trail: DecisionTrail,
    private readonly task?: Task,
  ) {}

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
        (targets.length < FEWEST_SETTLED ? undefined : await this.coveredByScopes(action, targets)) ??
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
    const context = this.complete(question.context, question.target);
    await this.requireAffordable(subject, { ...question, context });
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

  /** Before house rules, and on their own things at least. */
  async holdsAnywhere(action: Action): Promise<boolean> {
    const scopes = await this.#scopes(action);
    return [scopes, scopes.own].some(
      ({ platform, organizations, teams }) => platform || organizations.length + teams.length > 0,
    );
  }

  /** The roles that rules grant the caller now, if any. */
  async grants(): Promise<Grant[] | undefined> {
    return (await this.#scopes("team:read")).grants;
  }

  draftKey(target: Target, context: Circumstances): Promise<KeyDraft> {
    return this.services.authority.draftKey(this.caller, target, this.complete(context));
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
   * The verdicts by the caller's scopes, where those settle them. A place that they cover is covered with all that lies in
   * it. Scopes know nothing of a key's routes, so the first target within them is still decided. If it is refused, so is
   * this shortcut.
   */
  async coveredByScopes(action: Action, targets: Target[]): Promise<boolean[] | undefined> {
    const verdicts = await this.services.authority.inScopes(this.caller, {
      action,
      targets,
      context: this.complete(),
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
    const scopes = await scopesOf({ ...services, records, caller }, { action, context: this.complete() });
    if (scopes.reasons) throw refusal({ reasons: scopes.reasons });
    return scopes;
  }

  async #ask(subject: Caller, questions: Question[], trail?: DecisionTrail): Promise<PendingDecision[]> {
    const decisions: PendingDecision[] = [];
    for (const run of runsOf(questions, DECISIONS_AT_ONCE)) {
      // The rows of a list bring no context, and share one.
      let common: Circumstances | undefined;
      const asked = run.map((question) => {
        const { context: own, target } = question;
        return Object.assign({}, question, {
          context: own ? this.complete(own, target) : (common ??= this.complete()),
        });
      });
      for (const question of asked) if (question.context.models) await this.requireAffordable(subject, question);
      const answers = await this.services.authority.decideAll(subject, asked);
      trail?.keep(answers);
      await trail?.publishing;
      decisions.push(...answers);
      this.consulted ||= subject === this.caller;
    }
    return decisions;
  }

  /** The limit's error tells of the target's lists, so someone who lacks the action hears that instead. */
  protected async requireAffordable(subject: Caller, question: Partial<Question>): Promise<void> {
    const { caller, request } = this;
    try {
      await requireFewComparisons(this.services, { caller, subject, request }, question);
    } catch (error) {
      const { action, target } = question;
      const bare = action && target ? await this.suppose(caller, [{ action, target }]) : [];
      this.assertAllowed(bare.filter(({ reasons }) => reasons.some(({ code }) => code === "not_granted")));
      throw error;
    }
  }

  /** A decision that refuses the request counts, whyever it was asked for. */
  protected assertAllowed(decisions: PendingDecision[]): void {
    const refused = decisions.find(({ allow }) => !allow);
    if (!refused) return;
    this.trail.keep([refused]);
    throw refusal(refused);
  }

  protected complete(context: Circumstances = {}, target?: Target): Circumstances {
    const to = context.changes?.models?.to;
    // Rotating or loosening a key compares its whole list with the calling key's, also when the list stays as it is.
    const kept = context.changes && target?.key?.account.limits.models;
    const names = Array.isArray(to) ? to.map(String) : (context.requested?.models ?? kept ?? []);
    const described = names.map((name) => [name, this.services.catalog.describe(name)] as const);
    return {
      ...this.request,
      task: this.task,
      mcpServers: this.services.mcpServers.list(),
      ...(names.length > 0 && { models: Object.fromEntries(described) }),
      ...context,
    };
  }
}

/** Reads the facts that rules need and that a question doesn't bring along: budgets, and the issuers of keys. */
import type { Question } from "../shared/authority.js";
import type { Caller } from "../shared/caller.js";
import type { Directory } from "../shared/directory.js";
import type { Facts } from "../shared/facts.js";
import { lacksIssuer, readingOnce, withIssuer, type IssuerRecords } from "../shared/issuer.js";
import { Budgets, type BudgetLists } from "./budgets.js";
import type { PolicyOptions } from "./options.js";

export interface FactSources extends Pick<Directory, "spending"> {
  /** As of now. */
  records(): IssuerRecords | Promise<IssuerRecords>;
}

/** Some questions of one caller, with what has been gathered for them. */
export interface Inquiry {
  caller: Caller;
  questions: Question[];
  budgets?: BudgetLists | undefined;
}

export class Gatherer {
  readonly #budgets: Budgets;
  /** A request asks many questions of one caller. */
  readonly #withIssuers = new WeakMap<Caller, Caller>();

  constructor(
    private readonly sources: FactSources,
    options: PolicyOptions,
  ) {
    this.#budgets = new Budgets(sources, options);
  }

  lacks({ caller, questions, budgets }: Inquiry, facts: Facts): boolean {
    if (facts.has("budgets") && !budgets) return true;
    if (facts.has("callers_issuer") && lacksIssuer(caller)) return true;
    return facts.has("targets_issuer") && questions.some(({ target }) => lacksIssuer(target));
  }

  async complete(inquiry: Inquiry, facts: Facts): Promise<Inquiry> {
    let reading: Promise<IssuerRecords> | undefined;
    const records = (): Promise<IssuerRecords> =>
      (reading ??= Promise.resolve(this.sources.records()).then(readingOnce));
    let { caller, questions } = inquiry;
    if (facts.has("callers_issuer") && lacksIssuer(caller)) {
      caller = this.#withIssuers.get(caller) ?? (await withIssuer(await records(), caller));
      this.#withIssuers.set(inquiry.caller, caller);
    }
    if (facts.has("targets_issuer")) {
      const whole = async (question: Question): Promise<Question> =>
        lacksIssuer(question.target)
          ? { ...question, target: await withIssuer(await records(), question.target) }
          : question;
      questions = await Promise.all(questions.map(whole));
    }
    return { caller, questions, budgets: facts.has("budgets") ? await this.#budgets.of(caller, questions) : undefined };
  }
}

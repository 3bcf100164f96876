/** Decides and judges requests, and keeps what a report needs of them. */
import { DECISION, isResult } from "../../results.js";
import type { SampleCase } from "./cases.js";
import { BUILT_IN_INVARIANTS, type InvariantName, type Invariants, type Verdict } from "./invariants.js";

export interface CounterExample extends SampleCase {
  /** Only one of ours has a name, and can have an exception. */
  invariant?: InvariantName;
  decision: Verdict;
  grants: unknown[];
  /** How many requests break the same invariant. */
  count: number;
}

export class Tally {
  tried = 0;
  allowed = 0;
  hasSeenGrant = false;
  readonly allowedActions = new Set<string>();
  /** The first for each invariant, by what it says. */
  readonly counterExamples = new Map<string, CounterExample>();
  /** How many requests each exception excused. */
  readonly excused = new Map<string, number>();

  constructor(private readonly invariants: Invariants) {}

  allows(sample: SampleCase): boolean {
    const { request } = sample;
    const { result, error } = this.invariants.bundle.evaluate(DECISION, request);
    const isSound = isResult(DECISION, result);
    const decision: Verdict = isSound
      ? result
      : { allow: false, reasons: [{ code: "policy_error", message: error ?? "They give no decision." }] };
    this.tried++;
    if (decision.grants) this.hasSeenGrant = true;
    const hasFailed = !isSound || decision.reasons.some(({ code }) => code === "invalid_effect");
    if (hasFailed) this.#note("The rules never fail.", { ...sample, decision, grants: [] });

    const {
      broken = [],
      violations = [],
      exceptions = [],
      grants = [],
    } = this.invariants.judge(request, decision) ?? {};
    for (const invariant of broken) {
      const exception = exceptions.find((one) => one.invariant === invariant);
      const excuse = exception && `${invariant}: ${exception.reason}`;
      if (excuse) this.excused.set(excuse, (this.excused.get(excuse) ?? 0) + 1);
      else this.#note(BUILT_IN_INVARIANTS[invariant], { ...sample, invariant, decision, grants });
    }
    for (const message of violations) this.#note(message, { ...sample, decision, grants });

    if (!decision.allow) return false;
    this.allowed++;
    this.allowedActions.add(request.action);
    return true;
  }

  #note(statement: string, example: Omit<CounterExample, "count">): void {
    const first = this.counterExamples.get(statement) ?? { ...example, count: 0 };
    first.count++;
    this.counterExamples.set(statement, first);
  }
}

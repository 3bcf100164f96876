import type { PendingDecision } from "./authority.js";
import type { Caller } from "./caller.js";
import { RegogateError } from "./errors.js";
import { ALLOWED, outcomeOf } from "./outcome.js";
import { MAX_TARGETS } from "./schema.js";

/**
 * The decisions that count for one request. They are held until its outcome is known, and only then reach the decision
 * log, the shadow and the metrics. A decision that no trail keeps leaves no mark.
 */
export class DecisionTrail {
  /** Known once the request is concluded, and final from then on. */
  outcome: string | undefined;
  /** Of the rules that decided, if any did. */
  revision: string | undefined;
  /** The caller as they were last read, if that was after they were authenticated, perhaps from the cache. */
  caller: Caller | undefined;
  /** A read is never started over, so a long one need not hold a decision for each of its rows. */
  onlyReads = false;
  #onConcluded: (() => void) | undefined;
  #held: PendingDecision[] | undefined;

  keep(decisions: PendingDecision[]): void {
    this.revision = decisions[0]?.revision ?? this.revision;
    this.#held = this.#held ? this.#held.concat(decisions) : decisions;
    if (this.outcome !== undefined) this.#publish(this.outcome);
    else if (this.onlyReads && this.#held.length > MAX_TARGETS) this.#publish(ALLOWED);
  }

  /** Forgets the decisions so far, as when their facts have turned out to be old. */
  discard(): void {
    this.#held = this.revision = undefined;
  }

  /**
   * Call it when a call is admitted, a write is stored or an answer is ready, or with the error that came first. When
   * that error is the refusal of one decision, no other counted.
   */
  conclude(error?: unknown): void {
    if (this.outcome !== undefined) return;
    const refusing = error instanceof RegogateError && this.#held?.find(({ reasons }) => reasons === error.reasons);
    if (refusing) this.#held = [refusing];
    this.#publish((this.outcome = outcomeOf(error)));
    this.#onConcluded?.();
  }

  /** There is room for one listener. */
  whenConcluded(listener: () => void): void {
    if (this.outcome === undefined) this.#onConcluded = listener;
    else listener();
  }

  #publish(outcome: string): void {
    const held = this.#held;
    this.#held = undefined;
    if (held) for (const decision of held) decision.publish?.(outcome);
  }
}

/** Watches open streams: notes the progress of long ones, and ends those that pass both their hold and a budget. */
import { withReason, type RegogateError } from "../../shared/errors.js";
import type { KnownCharge, Ledger } from "../../shared/ledger.js";
import { holderLevelOf, LEVELS } from "../../shared/levels.js";
import type { AdmittedCall } from "../calls/admission.js";
import { SlotList } from "../calls/slot-list.js";
import { chargeFor, outputSoFar } from "./charge.js";
import type { LlmPlan } from "./plan.js";
import type { ParsedUsage, ProviderCall } from "./protocols/protocol.js";

const TICK_MS = 1000;
/** A stream is first noted at this age, and then whenever its age has doubled, but at least that often. */
const FIRST_NOTE_MS = 1000;
const LONGEST_PAUSE_MS = 10_000;
/** By how much a stream that has passed its hold may grow until it asks again. The less is left, the sooner it asks. */
const GROWTH = { least: 1 / 16, most: 1 / 4, withoutBudget: 1 };

export interface StreamServices {
  ledger: Pick<Ledger, "note" | "noteOverrun">;
  holdOutputTokens: number | undefined;
}

export class Streams {
  readonly #open = new SlotList<StreamWatch>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly services: StreamServices) {}

  watch(admitted: AdmittedCall<LlmPlan>, call: ProviderCall, parsed: ParsedUsage): StreamWatch {
    this.#timer ??= setTimeout(() => this.#tick(), TICK_MS).unref();
    return new StreamWatch(this.services, admitted, call, parsed, this.#open);
  }

  #tick(): void {
    const [open, now] = [this.#open.members(), performance.now()];
    for (const stream of open) stream.noteIfDue(now);
    this.#timer = open.length > 0 ? this.#timer?.refresh() : undefined;
  }
}

export class StreamWatch {
  /** To be called once, when the stream has ended. */
  readonly close: () => void;
  #allowedTokens: number;
  #dueAt: number;
  #notedTokens = 0;

  constructor(
    private readonly services: StreamServices,
    private readonly admitted: AdmittedCall<LlmPlan>,
    private readonly call: ProviderCall,
    private readonly parsed: ParsedUsage,
    open: SlotList<StreamWatch>,
  ) {
    const { output, capped } = call.protocol.estimate(call.payload, call.deployment);
    const { holdOutputTokens = Infinity } = services;
    // The length of the text is only a guess, so a provider is taken to keep to the request's cap up to twice that.
    this.#allowedTokens = holdOutputTokens < output ? holdOutputTokens : capped ? 2 * output : output;
    if (!call.protocol.events?.text) this.#allowedTokens = Infinity;
    this.#dueAt = admitted.admittedAt + FIRST_NOTE_MS;
    this.close = open.add(this);
  }

  /** The stream must wait for `askToGoOn`. */
  get isOverrunning(): boolean {
    return outputSoFar(this.parsed) > this.#allowedTokens && !this.parsed.whole && !this.parsed.ended;
  }

  /** Gives the error to end the stream with, if it may not go on. */
  async askToGoOn(): Promise<RegogateError | undefined> {
    const { id, levels, plan } = this.admitted;
    const [known, tokens] = [this.#known(), outputSoFar(this.parsed)];
    // The hold may have been for a dearer deployment.
    const isPastHold = known.cost > (plan.hold ?? 0n);
    const budget = isPastHold ? await this.services.ledger.noteOverrun(id, known, levels) : undefined;
    if (budget && budget.left <= 0n) {
      const { noun } = LEVELS[holderLevelOf(budget.level)];
      const message = `Budget has been exceeded. The answer was ended, since it cost more than was held for it, and more than was left of the ${noun}'s budget.`;
      return withReason("budget_exceeded", "budget_exceeded", message);
    }
    const share = budget ? Number(budget.left) / Number(known.cost) : GROWTH.most;
    const growth = isPastHold && !budget ? GROWTH.withoutBudget : Math.min(Math.max(share, GROWTH.least), GROWTH.most);
    this.#allowedTokens = tokens * (1 + growth);
    return undefined;
  }

  noteIfDue(now: number): void {
    const tokens = outputSoFar(this.parsed) + (this.parsed.usage?.input ?? 0);
    if (now < this.#dueAt || tokens === this.#notedTokens) return;
    this.#notedTokens = tokens;
    this.#dueAt = now + Math.min(now - this.admitted.admittedAt, LONGEST_PAUSE_MS);
    this.services.ledger.note(this.admitted.id, this.#known());
  }

  #known(): KnownCharge {
    const { cost, tokens } = chargeFor(this.call, this.admitted.plan.inner, this.parsed);
    return { cost, prompt_tokens: tokens.prompt_tokens, completion_tokens: tokens.completion_tokens };
  }
}

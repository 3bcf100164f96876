/** Turns what the hooks of one evaluation report into probes. What no finer probe describes counts as read whole. */
import type { HostedModule } from "../host.js";
import type { HookName } from "./instrument.js";
import { isWhole, kindOf, Probing, type Outcome, type Probe } from "./probes.js";

/** A value begins with its type, and with what it holds or the address of that. Nothing of it can be read but through these. */
const VALUE_BYTES = 16;
/** In OPA's order of types, null, booleans and numbers come before it, and collections after. */
const STRING_TYPE = 4;
/** What JavaScript certainly reads as the module does. */
const PLAIN_SCALAR = /^(null|true|false|0|-?[1-9]\d{0,14}|"[ !#-[\]-~]*")$/;
/** Either takes a trace some milliseconds. A call of a model has about 60 steps and 2,000 hooks. */
const MOST = { steps: 400, hooks: 20_000 };

export interface Step {
  probe: Probe;
  outcome: Outcome;
}

export class Trace {
  readonly steps: Step[] = [];
  readonly #probing: Probing;
  #hooks = 0;
  readonly #made = new Set<string>();
  /** The values that the rules have reached and not read whole: each one's number among the probed, by its address. */
  readonly #watched = new Map<number, number>();
  /** The numbers of the input's own fields. */
  readonly #fields = new Set<number>();

  constructor(
    private readonly hosted: HostedModule,
    input: unknown,
    address: number,
    /** Runs something that a probe already stands for, with the hooks off. */
    private readonly unwatched: (work: () => number) => number,
  ) {
    this.#probing = new Probing().begin(input);
    this.#watched.set(address, 0);
  }

  /** Answers for a hook, with what the module's own function gives. */
  onHook(hook: HookName, first: number, second: number): number {
    if (++this.#hooks > MOST.hooks) throw new RangeError("the rules read too much");
    if (hook === "load") {
      this.#onLoad(first + second);
      return first;
    }
    const next = this.#probing.count;
    const original = (): number => this.hosted.call(hook, first, second);
    if (!this.#explains(hook, first, second)) return original();
    const [reached, result] = [this.#probing.values[next], this.unwatched(original)];
    // Its kind says all about a null or a boolean.
    if (reached !== undefined && reached !== null && typeof reached !== "boolean") this.#watched.set(result, next);
    if (reached !== undefined && this.#watched.get(first) === 0) this.#fields.add(next);
    return result;
  }

  #onLoad(address: number): void {
    for (const start of this.#watched.keys()) {
      if (address < start || address >= start + VALUE_BYTES) continue;
      this.#add("whole", this.#watched.get(start) ?? 0);
      this.#watched.delete(start);
    }
  }

  #explains(hook: Exclude<HookName, "load">, first: number, second: number): boolean {
    const of = this.#watched.get(first);
    if (hook === "type") return of !== undefined;
    if (hook !== "get") return this.#explainsComparison(hook, first, second);
    const name = of !== undefined && kindOf(this.#probing.values[of]) === "object" && this.#scalarAt(second);
    return of !== undefined && typeof name === "string" && this.#add("get", of, undefined, name);
  }

  #explainsComparison(hook: "equal" | "compare", first: number, second: number): boolean {
    const [own, opposite] = this.#watched.has(first) ? [first, second] : [second, first];
    const [of, other] = [this.#watched.get(own), this.#watched.get(opposite)];
    if (of === undefined) return false;
    const { values } = this.#probing;
    const [value, against] = [values[of], other === undefined ? this.#scalarAt(opposite) : values[other]];
    if (against === undefined) return false;
    // Values of different kinds are ordered by their kinds alone.
    if (kindOf(value) !== kindOf(against)) return true;
    if (isWhole(value) && isWhole(against)) return this.#add("compare", of, other, against);
    // The action is compared with dozens of names, and has few values itself.
    if (this.#fields.has(of)) return false;
    return hook === "equal" && typeof against === "string" && this.#add("equal", of, other, against);
  }

  /** Where that is a part of the input, reading it here is reported like any other read. */
  #scalarAt(address: number): unknown {
    const { call, textAt } = this.hosted;
    if (address === 0 || call("type", address) > STRING_TYPE) return undefined;
    const text = textAt(call("opa_json_dump", address));
    return PLAIN_SCALAR.test(text) ? JSON.parse(text) : undefined;
  }

  #add(kind: Probe["kind"], of: number, other?: number, known?: string | number): true {
    const probe = { kind, of, other, constant: other === undefined ? known : undefined };
    const name = `${kind} ${of} ${other} ${probe.constant}`;
    if (this.#made.has(name)) return true;
    if (this.#made.add(name).size > MOST.steps) throw new RangeError("the rules look at too much");
    this.steps.push({ probe, outcome: this.#probing.outcomeOf(probe) });
    return true;
  }
}

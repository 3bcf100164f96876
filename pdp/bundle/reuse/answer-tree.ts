/** Answers as a decision tree for each entrypoint: each fork is a probe, and each leaf an answer. */
import { Probing, type Outcome, type Probe } from "./probes.js";
import type { Step } from "./trace.js";

const MIB = 1024 * 1024;
/** What is full is emptied. The answers to the calls of about 5,000 teams fit. */
const MOST_BYTES = { answers: 16 * MIB, misses: 2 * MIB };
/** About what a fork, a probe or an entry of a map takes, without its text. */
const ENTRY_BYTES = 64;

/** Most forks have one branch, which is kept outside the map. */
interface Fork extends Step {
  next: Branch;
  others: Map<Outcome, Branch> | undefined;
}

interface Leaf {
  probe: undefined;
  answer: unknown;
}

type Branch = Fork | Leaf;

export class AnswerTree {
  readonly #roots = new Map<string, Branch>();
  /** Equal probes are one object. */
  readonly #probes = new Map<string, Probe>();
  readonly #probing = new Probing();
  #bytes = 0;
  /** How often inputs have left the tree, by where they did. */
  readonly #misses = new Map<Fork | undefined, Map<Outcome, number>>();
  #missBytes = 0;

  /** The answer, or else how many inputs have lacked one at the same branch. */
  find(entrypoint: string, input: unknown): Leaf | number {
    const probing = this.#probing.begin(input);
    let branch = this.#roots.get(entrypoint);
    if (branch === undefined) return this.#countMiss(undefined, entrypoint);
    while (branch.probe) {
      const outcome = probing.outcomeOf(branch.probe);
      const next = follow(branch, outcome);
      if (next === undefined) return outcome === undefined ? 0 : this.#countMiss(branch, outcome);
      branch = next;
    }
    return branch;
  }

  /** The answer must not change afterwards. Every path from a root is the whole trace of one evaluation, so one that doesn't fit into the tree is left out. */
  add(entrypoint: string, trace: Step[], answer: unknown): void {
    if (trace.some(({ outcome }) => outcome === undefined)) return;
    if (this.#bytes > MOST_BYTES.answers) this.#clear();
    const steps = trace.map(({ probe, outcome }) => ({ probe: this.#shared(probe), outcome }));
    let branch = this.#roots.get(entrypoint);
    if (branch === undefined) return void this.#roots.set(entrypoint, this.#chain(steps, answer));
    for (const [index, { probe, outcome }] of steps.entries()) {
      if (!branch.probe || branch.probe !== probe) return;
      const next = follow(branch, outcome);
      if (next === undefined) {
        this.#bytes += 4 * ENTRY_BYTES + bytesOf(outcome);
        return void (branch.others ??= new Map()).set(outcome, this.#chain(steps.slice(index + 1), answer));
      }
      branch = next;
    }
  }

  #chain(steps: Step[], answer: unknown): Branch {
    for (const { outcome } of steps) this.#bytes += bytesOf(outcome);
    this.#bytes += 2 * bytesOf(JSON.stringify(answer));
    const leaf: Leaf = { probe: undefined, answer };
    return steps.reduceRight<Branch>((next, { probe, outcome }) => ({ probe, outcome, next, others: undefined }), leaf);
  }

  #shared(probe: Probe): Probe {
    const name = JSON.stringify(probe);
    const known = this.#probes.get(name);
    if (known) return known;
    this.#probes.set(name, probe);
    this.#bytes += 2 * bytesOf(name);
    return probe;
  }

  #countMiss(fork: Fork | undefined, outcome: Outcome): number {
    if (this.#missBytes > MOST_BYTES.misses) this.#forgetMisses();
    const counts = this.#misses.get(fork) ?? new Map<Outcome, number>();
    const count = (counts.get(outcome) ?? 0) + 1;
    if (count === 1) this.#missBytes += bytesOf(outcome) + (counts.size === 0 ? 4 * ENTRY_BYTES : 0);
    this.#misses.set(fork, counts.set(outcome, count));
    return count;
  }

  #forgetMisses(): void {
    this.#misses.clear();
    this.#missBytes = 0;
  }

  #clear(): void {
    this.#roots.clear();
    this.#probes.clear();
    this.#bytes = 0;
    this.#forgetMisses();
  }
}

function follow(fork: Fork, outcome: Outcome): Branch | undefined {
  return outcome === fork.outcome ? fork.next : fork.others?.get(outcome);
}

function bytesOf(held: Outcome): number {
  return ENTRY_BYTES + (typeof held === "string" ? 2 * held.length : 0);
}

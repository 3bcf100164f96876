/** The one way in which anything scarce is shared: places for requests, memory for bodies, and turns in queues. */
import type { Party } from "./party.js";

/** How much of the spare is open to a lighter tenant, to a lighter member of the heaviest, and to a lighter key. */
const SPARE_PARTS = [1, 1 / 4, 1 / 16];

/** What all parties, or one tenant, member or credential, hold. */
class Usage {
  amount = 0;
  /** The number of holdings here that can be shed. */
  sheddable = 0;
  parts: Map<string, Usage> | undefined;
  /** Those of a credential that can be shed, the oldest first. */
  holdings: Set<Holding> | undefined;
}

/** Someone who holds more than the party that asks for room, and the level at which the two part. */
interface Rival {
  usage: Usage;
  level: number;
  /** What the party holds at that level. */
  own: number;
}

/**
 * Anyone may take what is free. When nothing is, a party takes room from the heaviest one above it. What that one holds
 * may be impossible to take back, as a call is that a provider is answering. Then the party gets some of the spare.
 */
export class Pool {
  readonly #all = new Usage();

  constructor(
    readonly most: number,
    private readonly spare = 0,
  ) {}

  get total(): number {
    return this.#all.amount;
  }

  /** Sheds what it must, and tells whether the party may then take this much more. */
  makeRoom(party: Party, more: number): boolean {
    while (this.#all.amount + more > this.most) {
      const rival = this.#rivalOf(party, more, isAny);
      if (!rival) return false;
      let victim = victimIn(rival.usage, isAny);
      if (!victim && this.#fitsSpare(rival, more)) return true;
      victim ??= victimIn(this.#rivalOf(party, more, canShed)?.usage, canShed);
      if (!victim) return false;
      victim.shed();
    }
    return true;
  }

  /** For work that can't be taken back. Whoever has none may begin some in the spare. */
  hasPlaceFor(party: Party): boolean {
    if (this.#all.amount < this.most) return true;
    let usage: Usage | undefined = this.#all;
    const level = party.findIndex((name) => !(usage = usage?.parts?.get(name)));
    return this.#all.amount < this.most + this.#spareAt(level);
  }

  /** The oldest sheddable holding of the party that holds least of the other pool. Equals take turns. */
  lightestIn(other: Pool | undefined): Holding | undefined {
    let [usage, theirs]: (Usage | undefined)[] = [this.#all, other && other.#all];
    while (usage?.parts) {
      let [lightest, least] = ["", Infinity];
      for (const name of usage.parts.keys()) {
        const amount = theirs?.parts?.get(name)?.amount ?? 0;
        if (amount < least) [lightest, least] = [name, amount];
        if (least === 0) break;
      }
      [usage, theirs] = [usage.parts.get(lightest), theirs?.parts?.get(lightest)];
    }
    return oldestOf(usage);
  }

  /** Puts the party behind its equals. */
  moveBack(party: Party): void {
    let { parts } = this.#all;
    for (const name of party) {
      const usage = parts?.get(name);
      if (usage && parts?.delete(name)) parts.set(name, usage);
      parts = usage?.parts;
    }
  }

  /** Only for `Holding`. `sheddable` is 1 when the holding has become so, and -1 when it no longer is. */
  record(holding: Holding, more: number, sheddable: number): void {
    let usage = this.#all;
    usage.amount += more;
    for (const name of holding.party) {
      const parts = (usage.parts ??= new Map<string, Usage>());
      const known = parts.get(name);
      usage = known ?? new Usage();
      usage.amount += more;
      usage.sheddable += sheddable;
      if (usage.amount === 0) return void parts.delete(name);
      if (!known) parts.set(name, usage);
    }
    if (sheddable > 0) (usage.holdings ??= new Set()).add(holding);
    else if (sheddable < 0) usage.holdings?.delete(holding);
  }

  #rivalOf(party: Party, more: number, counts: (usage: Usage) => boolean): Rival | undefined {
    let mine: Usage | undefined = this.#all;
    for (const [level, name] of party.entries()) {
      const usage = heaviestIn(mine, counts);
      mine = mine?.parts?.get(name);
      const own = mine?.amount ?? 0;
      if (usage && usage.amount > own + more) return { usage, level, own };
    }
    return undefined;
  }

  /** Nobody gets more than is then left for the next, so a second heavy party can't use up the spare either. */
  #fitsSpare({ usage, level, own }: Rival, more: number): boolean {
    // What one party holds beyond the whole pool was allowed it while it was alone, and is no part of the spare.
    const left = Math.max(this.most, usage.amount) + this.#spareAt(level) - this.#all.amount;
    return more <= left && own < left;
  }

  #spareAt(level: number): number {
    return Math.round(this.spare * (SPARE_PARTS[level] ?? 0));
  }
}

const isAny = (): boolean => true;
const canShed = ({ sheddable }: Usage): boolean => sheddable > 0;

function heaviestIn(whole: Usage | undefined, counts: (usage: Usage) => boolean): Usage | undefined {
  let heaviest: Usage | undefined;
  for (const usage of whole?.parts?.values() ?? []) {
    if (counts(usage) && usage.amount > (heaviest?.amount ?? 0)) heaviest = usage;
  }
  return heaviest;
}

function victimIn(usage: Usage | undefined, counts: (usage: Usage) => boolean): Holding | undefined {
  return usage?.parts ? victimIn(heaviestIn(usage, counts), counts) : oldestOf(usage);
}

function oldestOf(usage: Usage | undefined): Holding | undefined {
  return usage?.holdings?.values().next().value;
}

/** What one request or one piece of work holds of a pool. */
export class Holding {
  #amount = 0;
  #onShed: (() => void) | undefined;

  constructor(
    private readonly pool: Pool,
    readonly party: Party,
  ) {}

  get amount(): number {
    return this.#amount;
  }

  /** Whether it now holds this much. One that is alone always may, or it could never be served. */
  resize(amount: number): boolean {
    const more = amount - this.#amount;
    const fits = more <= 0 || this.pool.total === this.#amount || this.pool.makeRoom(this.party, more);
    if (fits) this.force(amount);
    return fits;
  }

  /** For what is taken whether or not there is room. */
  force(amount: number): void {
    this.#update(amount, this.#onShed);
  }

  /** While it has a listener, it may be shed for a lighter party. */
  whenShed(listener: (() => void) | undefined): void {
    this.#update(this.#amount, listener);
  }

  release(): void {
    this.#update(0, undefined);
  }

  shed(): void {
    const listener = this.#onShed;
    this.release();
    listener?.();
  }

  #update(amount: number, onShed: (() => void) | undefined): void {
    const more = amount - this.#amount;
    const sheddable = Number(amount > 0 && !!onShed) - Number(this.#amount > 0 && !!this.#onShed);
    this.#amount = amount;
    this.#onShed = onShed;
    if (more !== 0 || sheddable !== 0) this.pool.record(this, more, sheddable);
  }
}

import { credentialOf, likenessOf, type RefusalRow } from "./row.js";

const ROWS_PER_CREDENTIAL = 10;
/** From this many rows on, every refusal that can share a row does. */
const CROWDED = 5_000;
const MOST_ROWS = 20_000;

/** The refusals of one second, or of as long as the database takes none. */
export class RefusalWindow {
  readonly rows: RefusalRow[] = [];
  /** Refusals for which there was no room. */
  lost = 0;
  readonly #rowsByCredential = new Map<string, number>();
  readonly #latestByLikeness = new Map<string, RefusalRow>();

  add(row: RefusalRow): void {
    const [credential, likeness] = [credentialOf(row), likenessOf(row)];
    const made = this.#rowsByCredential.get(credential) ?? 0;
    const shares = made >= ROWS_PER_CREDENTIAL || this.rows.length >= CROWDED;
    const alike = shares ? this.#latestByLikeness.get(likeness) : undefined;
    if (alike) alike.count += row.count;
    else if (this.rows.length >= MOST_ROWS) this.lost += row.count;
    else {
      this.rows.push(row);
      this.#rowsByCredential.set(credential, made + 1);
      this.#latestByLikeness.set(likeness, row);
    }
  }
}

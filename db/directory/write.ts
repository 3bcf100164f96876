import type { Entity, Kind } from "../../shared/entities.js";
import type { Nanos } from "../../shared/money.js";

/** A create has no `before`, and a delete no `after`. */
export interface Write {
  kind: Kind;
  before?: Entity | undefined;
  after?: Entity | undefined;
  /** Sets the spend of the current period. */
  spend?: Nanos | undefined;
  /** Only its account changes, by following a budget whose own change is on record. */
  implied?: boolean;
}

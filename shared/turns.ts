/** Bodies take turns at the event loop, so that many at once hold it no longer than one does. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { BoundedQueue } from "./capacity.js";
import type { RequestShare } from "./request-share.js";
import { SLICE_MS } from "./scheduler.js";

const steps = new BoundedQueue("large bodies to check", { running: 1, waiting: 10_000 });
/** The time that steps have taken since the event loop last got its due. */
let owedMs = 0;
/** Calls that are checked in one turn share one batch of the ledger. */
const MOST_OWED_MS = 8;

/**
 * For a step that takes some milliseconds and can't be sliced. The lightest party goes first. After some steps, the
 * event loop gets as many turns as they took slices.
 */
export function inTurn<T>(share: RequestShare, step: () => T): Promise<T> {
  async function run(): Promise<T> {
    if (owedMs > MOST_OWED_MS) for (; owedMs > 0; owedMs -= SLICE_MS) await nextTurn();
    const began = performance.now();
    try {
      return step();
    } finally {
      owedMs += performance.now() - began;
    }
  }
  return steps.run(run, share.party, share);
}

const BYTES_A_TURN = 2 ** 20;
/** Each of them reads at least 64 kB from its connection. */
const READERS_A_TURN = 16;

const paused: (() => void)[] = [];
let bytesRead: number | undefined;

/** Counts a chunk of a large body. Once all of them have had their part of this turn, its reader must wait. */
export function paceReading(bytes: number): Promise<void> | undefined {
  if (bytesRead === undefined) setImmediate(endTurn);
  bytesRead = (bytesRead ?? 0) + bytes;
  return bytesRead > BYTES_A_TURN ? new Promise((resume) => paused.push(resume)) : undefined;
}

function endTurn(): void {
  for (const resume of paused.splice(0, READERS_A_TURN)) resume();
  bytesRead = paused.length > 0 ? 0 : undefined;
  if (paused.length > 0) setImmediate(endTurn);
}

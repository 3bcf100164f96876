/**
 * The lock on the one row of `directory` puts all admin writes in one order, those of the first release too. Calls need
 * the locks of accounts. A write needs both, and never waits long for one while it holds the other: it lets go of
 * everything, waits for the one that it missed, and tries again. So a stuck account holds up no other tenant's writes,
 * a long write no other tenant's calls, and no order of locks can end in a deadlock.
 */
import { setTimeout as sleep } from "node:timers/promises";
import pLimit, { type LimitFunction } from "p-limit";
import type { RegogateError } from "../shared/errors.js";
import { unavailable } from "./failures.js";
import { LOCK_WAIT_MS } from "./pool.js";
import { step, type Outcome, type Script, type Step, type Steps } from "./script/steps.js";
import type { Store } from "./store.js";

export interface DirectoryScript extends Script {
  /** How many rows it writes. The more work it would lose, the longer it waits for a lock. */
  size?: number;
  /** Locks the accounts that its last steps change. It is run first, once those have been found locked. */
  lockAccounts?: Step[];
}

/** Longer than most writes hold the directory, and too short for a client to give up in. */
const DIRECTORY_WAIT_MS = 100;
const ROW_WAIT_MS = 25;
const WAIT_MS_PER_ROW = 0.1;
/** For a lock that is waited for with nothing else in hand. With the directory's, it is below `deadlock_timeout`. */
const LONG_WAIT_MS = 500;
const PAUSE_MS = 100;

/** Of the writes that wait for one kind of lock, only one at a time takes a connection. */
interface Waiters {
  forDirectory: Promise<Outcome> | undefined;
  forRows: LimitFunction;
}

const waitersOn = new WeakMap<Store, Waiters>();

export function lockNotReleased(): RegogateError {
  return unavailable(Object.assign(new Error("A lock was not released in time."), { code: "55P03" }));
}

/** Runs the script with the directory locked. */
export async function withDirectoryLock(store: Store, script: DirectoryScript): Promise<Outcome> {
  const { steps, beforeCommit, size = 0, lockAccounts = [] } = script;
  const waiters = waitersOn.get(store) ?? { forDirectory: undefined, forRows: pLimit(1) };
  waitersOn.set(store, waiters);
  const deadline = performance.now() + LOCK_WAIT_MS;
  const assertWorthTrying = (): void => {
    beforeCommit?.();
    if (performance.now() > deadline) throw lockNotReleased();
  };
  const lockDirectory = (lockWaitMs: number): Step => ({
    ...step(store.knex.raw("update directory set version = version")),
    lockWaitMs,
    ifLocked: "directory_locked",
  });

  function attempt(first: Step[]): Promise<Outcome> {
    assertWorthTrying();
    const extraMs = Math.round(size * WAIT_MS_PER_ROW);
    function* all(): Steps {
      for (const lock of first) yield { ...lock, lockWaitMs: LONG_WAIT_MS };
      yield lockDirectory(DIRECTORY_WAIT_MS + (first.length > 0 ? 0 : extraMs));
      for (const one of steps()) yield { lockWaitMs: ROW_WAIT_MS + extraMs, ...one };
    }
    return store.run({ steps: all, beforeCommit });
  }

  /** This stores nothing, so a write whose client leaves meanwhile can still be called off. */
  async function untilDirectoryIsFree(): Promise<void> {
    const wait = (): Promise<Outcome> =>
      store.run({ steps: () => [lockDirectory(LONG_WAIT_MS)] }).finally(() => (waiters.forDirectory = undefined));
    while ((await (waiters.forDirectory ??= wait())) !== "stored") assertWorthTrying();
  }

  let outcome = await attempt([]);
  for (let misses = 0; outcome === "directory_locked" || outcome === "rows_locked";) {
    if (outcome === "directory_locked") outcome = await untilDirectoryIsFree().then(() => attempt([]));
    else if (misses++ === 0) outcome = await attempt(lockAccounts);
    else outcome = await waiters.forRows(() => sleep(PAUSE_MS).then(() => attempt(lockAccounts)));
  }
  return outcome;
}

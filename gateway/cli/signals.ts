import { setTimeout as sleep } from "node:timers/promises";
import type { Log } from "../../shared/log.js";
import type { Listener } from "./listen.js";

export interface StopSignals {
  /** Resolves at the first SIGTERM or SIGINT. */
  stop: Promise<void>;
  /** Resolves when the operator insists with another. */
  hurry: Promise<void>;
}

/** One Ctrl-C can arrive twice: from the terminal, and passed on by npx or make. */
const ECHO_MS = 500;

/** From this call on, SIGTERM and SIGINT no longer end the process by themselves. */
export function watchSignals(): StopSignals {
  const on = (listener: () => void): unknown => process.on("SIGTERM", listener).on("SIGINT", listener);
  const stop = new Promise<void>((resolve) => on(resolve));
  const hurry = stop.then(() => sleep(ECHO_MS)).then(() => new Promise<void>((resolve) => on(resolve)));
  return { stop, hurry };
}

/** Waits for a signal, then lets open requests finish: until the time is up, or a second signal comes. */
export async function drain(
  listener: Listener,
  signals: StopSignals,
  seconds: number,
  log: Log,
  interrupt?: () => Promise<void>,
): Promise<void> {
  await signals.stop;
  const closed = listener.close(Promise.race([signals.hurry, sleep(seconds * 1000)]), interrupt);
  log.info({}, `Stopping. Open requests have ${seconds} s to finish; a second signal ends them now.`);
  const cut = await closed;
  if (cut > 0) log.warn({ requests: cut }, "Requests that had not finished were cut off.");
}

import { setTimeout as sleep } from "node:timers/promises";
import type { Log } from "../../shared/log.js";
import type { Listener } from "./listen.js";

/** One Ctrl-C can arrive twice: from the terminal, and passed on by npx or make. */
const ECHO_MS = 500;

/** From this call on, SIGTERM and SIGINT no longer end the process by themselves. */
export function stopSignal(): Promise<unknown> {
  return new Promise((resolve) => process.on("SIGTERM", resolve).on("SIGINT", resolve));
}

/** To be called at the first signal. Resolves when open requests have had their time, or a second signal comes. */
export function drainingTime(seconds: number): Promise<unknown> {
  return Promise.race([sleep(ECHO_MS).then(stopSignal), sleep(seconds * 1000)]);
}

export function announceStop(seconds: number, log: Log): void {
  log.info({}, `Stopping. Open requests have ${seconds} s to finish; a second signal ends them now.`);
}

/** Stops accepting at once, and lets open requests finish until `cutOff` resolves. */
export async function drain(
  listener: Listener,
  cutOff: Promise<unknown>,
  log: Log,
  interrupt?: () => Promise<void>,
): Promise<void> {
  const cut = await listener.close(cutOff, interrupt);
  if (cut > 0) log.warn({ requests: cut }, "Requests that had not finished were cut off.");
}

export async function drainOnSignal(
  listener: Listener,
  seconds: number,
  log: Log,
  interrupt?: () => Promise<void>,
): Promise<void> {
  await stopSignal();
  const drained = drain(listener, drainingTime(seconds), log, interrupt);
  announceStop(seconds, log);
  await drained;
}

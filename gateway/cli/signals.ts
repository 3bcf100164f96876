import { setTimeout as sleep } from "node:timers/promises";
import type { Log } from "../../shared/log.js";
import type { Listener } from "./listen.js";

/** One Ctrl-C can arrive twice: from the terminal, and passed on by npx or make. */
const ECHO_MS = 500;

/**
 * Waits for SIGTERM or SIGINT, then lets open requests finish: until the time is up, or a second signal comes. From this
 * call on, those signals no longer end the process by themselves.
 */
export async function drainOnSignal(
  listener: Listener,
  seconds: number,
  log: Log,
  interrupt?: () => Promise<void>,
): Promise<void> {
  const signal = (): Promise<unknown> => new Promise((resolve) => process.on("SIGTERM", resolve).on("SIGINT", resolve));
  await signal();
  const closed = listener.close(Promise.race([sleep(ECHO_MS).then(signal), sleep(seconds * 1000)]), interrupt);
  log.info({}, `Stopping. Open requests have ${seconds} s to finish; a second signal ends them now.`);
  const cut = await closed;
  if (cut > 0) log.warn({ requests: cut }, "Requests that had not finished were cut off.");
}

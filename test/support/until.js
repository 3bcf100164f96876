// Waits for a condition, never for a fixed time.
//
//   const row = await until(async () => (await spendLogs())[0], "the call to be recorded");
import { setTimeout as sleep } from "node:timers/promises";

/** Resolves to the first truthy result of `probe`. An error from `probe` ends the wait. */
export async function until(probe, what = String(probe), timeout = 45_000) {
  const deadline = Date.now() + timeout;
  for (let pause = 5; ; pause = Math.min(pause * 2, 100)) {
    const result = await probe();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Waited ${timeout / 1000} s in vain for ${what}.`);
    await sleep(pause);
  }
}

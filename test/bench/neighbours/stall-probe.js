// Loaded into a process with --import. It answers each message with the longest time since the last one for which the
// event loop did not turn. Only the main thread's CPU time counts, so other work on the machine doesn't. A message with
// `profile` has a CPU profile written to that file, of the time until the next message.
import { readFileSync, writeFileSync } from "node:fs";
import { Session } from "node:inspector/promises";
import { isMainThread } from "node:worker_threads";

const cpuMs = () => parseInt(readFileSync("/proc/thread-self/schedstat", "latin1")) / 1e6;

async function startProfile(file) {
  const session = new Session();
  session.connect();
  await session.post("Profiler.enable");
  await session.post("Profiler.start");
  return async () => {
    writeFileSync(file, JSON.stringify((await session.post("Profiler.stop")).profile));
    session.disconnect();
  };
}

if (isMainThread) {
  let [stall, collection, wall, cpu, endProfile] = [0, 0, performance.now(), cpuMs()];
  const sample = () => {
    const [lastWall, lastCpu] = [wall, cpu];
    [wall, cpu] = [performance.now(), cpuMs()];
    stall = Math.max(stall, Math.min(wall - lastWall, cpu - lastCpu));
  };
  new PerformanceObserver((list) => {
    for (const { duration } of list.getEntries()) collection = Math.max(collection, duration);
  }).observe({ type: "gc" });
  setInterval(sample, 1).unref();
  process.on("message", async ({ profile }) => {
    sample();
    const report = { stall, collection };
    await endProfile?.();
    endProfile = profile && (await startProfile(profile));
    sample();
    [stall, collection] = [0, 0];
    process.send(report);
  });
}

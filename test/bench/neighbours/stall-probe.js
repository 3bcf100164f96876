// Loaded into a process with --import. On SIGUSR2 it prints the longest time since the last one for which the event loop
// did not turn. Only the main thread's CPU time counts, so other work on the machine doesn't. Then come the longest
// garbage collection, by the clock, and the main thread's CPU time in all.
import { readFileSync } from "node:fs";
import { isMainThread } from "node:worker_threads";

const cpuMs = () => parseInt(readFileSync("/proc/thread-self/schedstat", "latin1")) / 1e6;

if (isMainThread) {
  let [longest, longestCollection, reports] = [0, 0, 0];
  let [wall, cpu] = [performance.now(), cpuMs()];
  let cpuAtReport = cpu;
  const sample = () => {
    const [lastWall, lastCpu] = [wall, cpu];
    [wall, cpu] = [performance.now(), cpuMs()];
    longest = Math.max(longest, Math.min(wall - lastWall, cpu - lastCpu));
  };
  new PerformanceObserver((list) => {
    for (const { duration } of list.getEntries()) longestCollection = Math.max(longestCollection, duration);
  }).observe({ type: "gc" });
  setInterval(sample, 1).unref();
  process.on("SIGUSR2", () => {
    sample();
    console.log(`stall ${++reports}: ${longest} ${longestCollection} ${cpu - cpuAtReport}`);
    [longest, longestCollection, cpuAtReport] = [0, 0, cpu];
  });
}

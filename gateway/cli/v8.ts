/**
 * What a process that serves requests tells its JavaScript engine. The library leaves its host's engine alone. Without
 * it, a call on Node 20 took 7 to 40% more CPU. It changes only speed, so a new major version of Node needs a new measurement.
 */
import { executionAsyncResource } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";

const kept: object[] = [];

/** All that a start makes stays alive, for which V8 would enlarge its young heap by 10 MB that an idle server never uses. */
export function tuneForStart(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
}

/** To be called once the server is assembled. */
export function tuneForRequests(): void {
  setFlagsFromString("--semi-space-growth-factor=2");
  // Having seen a burst of requests outlive one collection, V8 would make all later ones in the old heap.
  setFlagsFromString("--no-allocation-site-pretenuring");
}

/**
 * A full collection that finds no tick alive forgets their shape, and `nextTick` is slow from then on. Loading the
 * modules can cause one, so this must be called before they are loaded.
 */
export function keepTickShape(): void {
  process.nextTick(() => kept.push(executionAsyncResource()));
}

import type { Log } from "../../shared/log.js";
import type { Gate } from "./admission.js";
import { createCalls, type Calls } from "./calls.js";
import { createProber, type Probe } from "./probe.js";

export interface Llm {
  gate: Gate;
  calls: Calls;
  probe: Probe;
  /** Cuts the calls that are still open, and settles them. */
  close(): Promise<void>;
}

export function createLlm(gate: Gate, log: Log): Llm {
  const calls = createCalls(gate, log);
  const prober = createProber(gate);
  const close = async (): Promise<void> => void (await Promise.all([calls.close(), prober.close()]));
  return { gate, calls, probe: prober.probe, close };
}

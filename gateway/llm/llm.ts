import { createUpstream } from "./forward/upstream.js";
import { createProbe, type Probe } from "./probe.js";
import { createServeCall, type LlmServices, type ServeCall } from "./serve.js";

export interface Llm {
  serve: ServeCall;
  probe: Probe;
  /** Closes the connections to providers. The calls that use them are closed first. */
  close(): void;
}

export function createLlm(services: LlmServices): Llm {
  const upstream = createUpstream();
  return {
    serve: createServeCall(services, upstream),
    probe: createProbe(services, upstream),
    close: () => upstream.close(),
  };
}

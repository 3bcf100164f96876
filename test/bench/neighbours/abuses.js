// Every row of the benchmark. An abuse has:
//
//   name
//   seed(gateway)            makes its tenant
//   run(instance, tenant)    sends it, and rejects on an answer that it didn't expect. It is repeated, unless `once`
//   runSteps(instance, measure)  in place of those two, for a series of which each `measure(name, send)` is a row
//   startInstance(stage)     if it needs an instance of its own. With `isCutOff`, the quiet tenant stays off that
//   needsPostgres
import { setTimeout as sleep } from "node:timers/promises";
import { BASIC_BODIES, BODIES, SIDECAR_BODIES } from "./bodies.js";
import { FLOODS } from "./floods.js";
import { BASIC_READS, READS, SIDECAR_READS } from "./reads.js";
import { BASIC_WRITES, WRITES } from "./writes.js";

const startSidecar = ({ start }) => start({ command: "pdp" });

const GROUPS = {
  noise: [{ name: "no abuse", run: () => sleep(3000) }],
  basic: [...BASIC_WRITES, ...BASIC_READS, ...BASIC_BODIES],
  floods: FLOODS,
  bodies: BODIES,
  reads: READS,
  sidecar: [...SIDECAR_READS, ...SIDECAR_BODIES].map((abuse) => ({ ...abuse, startInstance: startSidecar })),
  writes: WRITES,
};

export const ABUSES = Object.entries(GROUPS).flatMap(([group, abuses]) =>
  abuses.map((abuse) => ({ ...abuse, name: `${group}: ${abuse.name}` })),
);

// What traces cost a call, with a collector that only counts them.
import { serve } from "../pdp/support/servers.js";
import { takeTurns } from "./builds.js";
import { printTable } from "./report.js";
import { MAIN } from "./stage.js";
import { BODIES } from "./traffic.js";

const SHARES = ["1", "0.1"];

export async function traces(stage) {
  const received = Object.fromEntries(SHARES.map((share) => [share, 0]));
  const collector = await serve(async (request, response) => {
    const batch = Buffer.concat(await request.toArray()).toString("latin1");
    received[request.url.slice(1)] += batch.split("regogate.request_id").length - 1;
    response.end();
  });
  const traced = [];
  try {
    for (const share of SHARES) {
      const gateway = await stage.startRegogate("SQLite", 0.1, MAIN, {
        OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.url}/${share}`,
        OTEL_TRACES_SAMPLER: "traceidratio",
        OTEL_TRACES_SAMPLER_ARG: share,
      });
      traced.push({ ...gateway, share, name: `Tracing ${share * 100}% of calls` });
    }
    const contenders = [await stage.regogate("SQLite"), ...traced];
    await takeTurns(stage, "Calls on SQLite, with ratios to no traces", contenders, BODIES.plain, 32);
  } finally {
    for (const gateway of traced) await gateway.stop();
    await collector.close();
  }
  const rows = traced.map(({ name, books, share }) => [name, String(books.answered), String(received[share])]);
  printTable("Traces that reached the collector", ["", "Calls answered", "Traces"], rows);
  return [];
}

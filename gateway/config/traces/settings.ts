/**
 * Reads OpenTelemetry's variables. Its SDK would take them from `process.env`, where a gateway has an environment of
 * its own, and `config check` must judge them without loading the SDK.
 */
import type { Environment } from "../../models/deployment.js";
import { findEndpoint, readCollector, type Collector } from "./collector.js";
import { OtelVariables } from "./variables.js";

export interface TraceSettings {
  /** Without one, spans are written to the log. */
  collector: Collector | undefined;
  resource: Record<string, string>;
  /** The share of requests that are traced, unless `followsCaller` and the caller's `traceparent` says otherwise. */
  sampler: { ratio: number; followsCaller: boolean };
  readsTraceparent: boolean;
  /** Under the names of the SDK's batch processor. */
  batching: Record<"maxQueueSize" | "maxExportBatchSize" | "scheduledDelayMillis" | "exportTimeoutMillis", number>;
}

const ROOT_SAMPLERS = ["always_on", "always_off", "traceidratio"];
const SAMPLERS = [...ROOT_SAMPLERS, ...ROOT_SAMPLERS.map((name) => `parentbased_${name}`)];

/** Nothing if traces are off. `byCallback` tells that the config file has LiteLLM's `otel` callback. */
export function readTraceSettings(
  environment: Environment,
  byCallback: boolean,
  notices: string[],
): TraceSettings | undefined {
  const variables = new OtelVariables(environment, notices);
  if (variables.first("OTEL_SDK_DISABLED")?.value.toLowerCase() === "true") return undefined;
  const destination = readDestination(variables, byCallback);
  if (!destination) return undefined;
  const propagators = variables.list("OTEL_PROPAGATORS");
  if (propagators?.some((name) => !["tracecontext", "baggage", "none"].includes(name))) {
    notices.push("Of the propagators in OTEL_PROPAGATORS, only tracecontext is supported.");
  }
  const settings: TraceSettings = {
    ...destination,
    resource: readResource(variables, byCallback),
    sampler: readSampler(variables),
    readsTraceparent: propagators?.includes("tracecontext") ?? true,
    batching: {
      maxQueueSize: variables.count("OTEL_BSP_MAX_QUEUE_SIZE") ?? 2048,
      maxExportBatchSize: variables.count("OTEL_BSP_MAX_EXPORT_BATCH_SIZE") ?? 512,
      scheduledDelayMillis: variables.count("OTEL_BSP_SCHEDULE_DELAY") ?? 5000,
      exportTimeoutMillis: variables.count("OTEL_BSP_EXPORT_TIMEOUT") ?? 30_000,
    },
  };
  const unread = variables.unread();
  if (unread.length > 0) notices.push(`Traces are on, but these variables are ignored: ${unread.join(", ")}.`);
  return settings;
}

function readDestination(variables: OtelVariables, byCallback: boolean): Pick<TraceSettings, "collector"> | undefined {
  const endpoint = findEndpoint(variables, byCallback);
  const exporters = variables.list("OTEL_TRACES_EXPORTER");
  const exporter = ["none", "otlp", "console"].find((name) => exporters?.includes(name));
  if (exporter === "none") return undefined;
  if (exporters && !exporter) return variables.off("OTEL_TRACES_EXPORTER names neither otlp nor console");
  if (exporters?.some((name) => name !== exporter)) {
    variables.notices.push(`Of the exporters in OTEL_TRACES_EXPORTER, only ${exporter} is used.`);
  }
  if (exporter === "console") return { collector: undefined };
  if (endpoint) {
    const collector = readCollector(variables, endpoint, byCallback);
    return collector && { collector };
  }
  if (exporter === "otlp") return variables.off("OTEL_EXPORTER_OTLP_ENDPOINT is not set");
  if (!byCallback) return undefined;
  // LiteLLM too prints its spans when it has no address for them.
  variables.notices.push("The otel callback writes spans to the log, as OTEL_EXPORTER_OTLP_ENDPOINT is not set.");
  return { collector: undefined };
}

function readResource(variables: OtelVariables, byCallback: boolean): Record<string, string> {
  const service = variables.first("OTEL_SERVICE_NAME");
  const environment = byCallback ? variables.first("OTEL_ENVIRONMENT_NAME") : undefined;
  return {
    ...(environment && { "deployment.environment.name": environment.value }),
    ...Object.fromEntries(variables.pairs("OTEL_RESOURCE_ATTRIBUTES")),
    ...(service && { "service.name": service.value }),
  };
}

function readSampler(variables: OtelVariables): TraceSettings["sampler"] {
  const name = variables.choice(SAMPLERS, "OTEL_TRACES_SAMPLER") ?? "parentbased_always_on";
  const followsCaller = name.startsWith("parentbased_");
  if (!name.endsWith("traceidratio")) return { ratio: name.endsWith("always_on") ? 1 : 0, followsCaller };
  const ratio = variables.parsed(["OTEL_TRACES_SAMPLER_ARG"], "a number from 0 to 1", (text) =>
    Number(text) >= 0 && Number(text) <= 1 ? Number(text) : undefined,
  );
  return { ratio: ratio ?? 1, followsCaller };
}

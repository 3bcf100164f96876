/**
 * The only user of OpenTelemetry. A host may have its own in the same process, so nothing is registered globally and no
 * span is ever made active. The SDK's ready-made exporters add the headers in `process.env` to whatever they are given,
 * so ours is put together from the same parts. The SDK tells only a global logger of lost spans, so they are counted here.
 */
import { setMaxListeners } from "node:events";
import { Agent } from "node:http";
import { Agent as TlsAgent } from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import { ROOT_CONTEXT, SpanKind, SpanStatusCode, trace, type Context, type Span } from "@opentelemetry/api";
import { ExportResultCode, hrTimeToMilliseconds, parseTraceParent, SDK_INFO } from "@opentelemetry/core";
import { OTLPExporterBase } from "@opentelemetry/otlp-exporter-base";
import { createOtlpHttpExportDelegate } from "@opentelemetry/otlp-exporter-base/node-http";
import {
  JsonTraceSerializer,
  ProtobufTraceSerializer,
  TraceExporterMetricsHelper,
} from "@opentelemetry/otlp-transformer";
import { resourceFromAttributes } from "@opentelemetry/resources";
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  TraceIdRatioBasedSampler,
  TracerProvider,
  type SpanExporter,
} from "@opentelemetry/sdk-trace";
import type { Log } from "../../shared/log.js";
import type { Collector } from "../config/traces/collector.js";
import type { TraceSettings } from "../config/traces/settings.js";
import { reportLosses } from "./losses.js";
import type { SpanRecord } from "./span.js";

export interface OpenTrace {
  id: string;
  /** Queues the server span, with the steps as its children. */
  end(server: Omit<SpanRecord, "start">, steps: SpanRecord[]): void;
}

export interface Sdk {
  /** Nothing if the request is not sampled. */
  begin(traceparent: string | undefined): OpenTrace | undefined;
  /** Sends what is queued, for a bounded time. */
  close(): Promise<void>;
}

const CLOSE_WAIT_MS = 3000;
const SENT = { code: ExportResultCode.SUCCESS };

export function openSdk(settings: TraceSettings, version: string, log: Log): Sdk {
  const { collector, batching } = settings;
  const losses = reportLosses(log);
  const stop = new AbortController();
  const destination = collector ? otlpExporter(collector, stop.signal) : logExporter(log);
  log.info({ collector: collector && new URL(collector.url).origin }, "Traces are on.");
  let [queued, sending] = [0, 0];

  const exporter: SpanExporter = {
    export(spans, done) {
      [queued, sending] = [queued - spans.length, sending + spans.length];
      destination.export(spans, ({ code, error }) => {
        sending -= spans.length;
        if (code !== ExportResultCode.SUCCESS) losses.add(spans.length, error);
        // A failure would go on to the global error handler, which is the host's.
        done(SENT);
      });
    },
    shutdown: () => destination.shutdown(),
  };
  const root = new TraceIdRatioBasedSampler(settings.sampler.ratio);
  const provider = new TracerProvider({
    resource: resourceFromAttributes({
      ...SDK_INFO,
      "service.name": "regogate",
      "service.version": version,
      ...settings.resource,
    }),
    sampler: settings.sampler.followsCaller ? new ParentBasedSampler({ root }) : root,
    spanProcessors: [new BatchSpanProcessor({ exporter, ...batching })],
  });
  const tracer = provider.getTracer("regogate", version);

  return {
    begin(traceparent) {
      // One reading of the wall clock for a whole trace, so that its spans keep their order.
      const epoch = Date.now() - performance.now();
      const options = { kind: SpanKind.SERVER, startTime: epoch + performance.now() };
      const serverSpan = tracer.startSpan("HTTP", options, contextOf(traceparent));
      if (!serverSpan.isRecording()) return undefined;
      return {
        id: serverSpan.spanContext().traceId,
        end(server, steps) {
          const count = steps.length + 1;
          // The SDK would drop single spans, and leave traces that lack a step.
          if (queued + count > batching.maxQueueSize) return losses.add(count, "queue_full");
          queued += count;
          const parent = trace.setSpan(ROOT_CONTEXT, serverSpan);
          for (const step of steps) {
            const kind = step.isClient ? SpanKind.CLIENT : SpanKind.INTERNAL;
            finish(tracer.startSpan(step.name, { kind, startTime: epoch + step.start }, parent), step, epoch);
          }
          finish(serverSpan.updateName(server.name), server, epoch);
        },
      };
    },
    async close() {
      await Promise.race([provider.shutdown(), sleep(CLOSE_WAIT_MS, undefined, stop)]).catch(() => undefined);
      stop.abort();
      losses.close(sending);
    },
  };
}

/** `tracestate` and `baggage` are left out, since they are a caller's own text. */
function contextOf(traceparent: string | undefined): Context {
  const caller = traceparent && parseTraceParent(traceparent);
  return caller ? trace.setSpanContext(ROOT_CONTEXT, { ...caller, isRemote: true }) : ROOT_CONTEXT;
}

function finish(span: Span, { attributes, errorType, end }: Omit<SpanRecord, "start">, epoch: number): void {
  span.setAttributes(attributes);
  if (errorType !== undefined) span.setAttribute("error.type", errorType).setStatus({ code: SpanStatusCode.ERROR });
  span.end(epoch + end);
}

function otlpExporter(collector: Collector, signal: AbortSignal): SpanExporter {
  const { url, encoding, compression, timeoutMs: timeoutMillis, tls } = collector;
  const isJson = encoding === "json";
  // Each connection listens to it, and ends with it.
  setMaxListeners(0, signal);
  const agentOptions = { keepAlive: true, signal, ...tls };
  const options = {
    url,
    compression,
    timeoutMillis,
    concurrencyLimit: 30,
    agentFactory: (protocol: string) => new (protocol === "https:" ? TlsAgent : Agent)(agentOptions),
    // This runs before every try, and is the only way to stop the exporter's retries.
    async headers() {
      signal.throwIfAborted();
      return { ...collector.headers, "content-type": isJson ? "application/json" : "application/x-protobuf" };
    },
  };
  const serializer = isJson ? JsonTraceSerializer : ProtobufTraceSerializer;
  return new OTLPExporterBase(
    createOtlpHttpExportDelegate(options, serializer, "otlp_http_span_exporter", TraceExporterMetricsHelper, undefined),
  );
}

/** The SDK's own console exporter prints many lines for each span, and past the gateway's log stream. */
function logExporter(log: Log): SpanExporter {
  return {
    export(spans, done) {
      for (const span of spans) {
        const { traceId: trace_id, spanId: span_id } = span.spanContext();
        const [start, duration_ms] = [span.startTime, span.duration].map(hrTimeToMilliseconds);
        const ids = { trace_id, span_id, parent_span_id: span.parentSpanContext?.spanId };
        log.info({ ...ids, name: span.name, start, duration_ms, attributes: span.attributes }, "Span");
      }
      done(SENT);
    },
    shutdown: () => Promise.resolve(),
  };
}

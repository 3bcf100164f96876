import { readFileSync } from "node:fs";
import { isHttpUrl } from "../../../shared/url.js";
import type { OtelVariables, Variable } from "./variables.js";

/** Where spans are posted, by OTLP over HTTP. The address and the headers may hold secrets: never log them. */
export interface Collector {
  url: string;
  encoding: "protobuf" | "json";
  headers: Record<string, string>;
  compression: "gzip" | "none";
  timeoutMs: number;
  tls: Partial<Record<keyof typeof TLS_FILES, Buffer>>;
}

const TLS_FILES = { ca: "CERTIFICATE", cert: "CLIENT_CERTIFICATE", key: "CLIENT_KEY" };
const GRPC_PORT = "4317";
const USE_HTTP = "Use the collector's OTLP/HTTP port, usually 4318";

/** An exporter's setting has a name for traces, which wins, and one for all signals. */
function namesOf(setting: string): [string, string] {
  return [`OTEL_EXPORTER_OTLP_TRACES_${setting}`, `OTEL_EXPORTER_OTLP_${setting}`];
}

/** LiteLLM's own names count only with its callback, as they do there. There is no default address. */
export function findEndpoint(variables: OtelVariables, byCallback: boolean): Variable | undefined {
  return variables.first(...namesOf("ENDPOINT"), ...(byCallback ? ["OTEL_ENDPOINT"] : []));
}

/** Nothing, with a notice, if spans can't be sent as the variables ask. */
export function readCollector(
  variables: OtelVariables,
  endpoint: Variable,
  byCallback: boolean,
): Collector | undefined {
  const protocol = variables.first(...namesOf("PROTOCOL"), ...(byCallback ? ["OTEL_EXPORTER"] : []));
  if (protocol && /^(otlp_)?grpc$/i.test(protocol.value)) {
    return variables.off(
      `${protocol.name} asks for gRPC, which is not supported. ${USE_HTTP}, and set it to http/protobuf`,
    );
  }
  if (!isHttpUrl(endpoint.value)) return variables.off(`${endpoint.name} does not hold an http(s) URL`);
  const url = urlOf(endpoint, byCallback);
  if (!protocol && url.port === GRPC_PORT) {
    variables.notices.push(`${endpoint.name} has gRPC's usual port, and gRPC is not supported. ${USE_HTTP}.`);
  }

  const tls: Collector["tls"] = {};
  for (const option of ["ca", "cert", "key"] as const) {
    const file = variables.first(...namesOf(TLS_FILES[option]));
    try {
      if (file) tls[option] = readFileSync(file.value);
    } catch {
      return variables.off(`the file that ${file?.name} names can't be read`);
    }
  }
  const protocols = ["http/protobuf", "http/json", ...(byCallback ? ["otlp_http", "console"] : [])];
  const headerLists = [...(byCallback ? ["OTEL_HEADERS"] : []), ...namesOf("HEADERS").reverse()];
  const headers = headerLists.flatMap((name) => variables.pairs(name, isHeader));
  return {
    url: url.href,
    encoding: protocol && variables.choice(protocols, protocol.name) === "http/json" ? "json" : "protobuf",
    headers: Object.fromEntries(headers.map(([name, value]) => [name.toLowerCase(), value])),
    compression: variables.choice(["gzip", "none"], ...namesOf("COMPRESSION")) ?? "none",
    timeoutMs: variables.count(...namesOf("TIMEOUT")) ?? 10_000,
    tls,
  };
}

/** The address for traces is whole. Any other is a base, where LiteLLM also takes `/v1` or another signal's path. */
function urlOf({ name, value }: Variable, byCallback: boolean): URL {
  const url = new URL(value);
  const ending = byCallback ? /(\/v1(\/(traces|metrics|logs))?)?\/*$/ : /(\/v1\/traces)?\/*$/;
  if (name !== namesOf("ENDPOINT")[0]) url.pathname = url.pathname.replace(ending, "/v1/traces");
  return url;
}

function isHeader(name: string, value: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(name) && /^[\t -~]*$/.test(value);
}

// A mock OpenTelemetry collector on a free loopback port, which decodes OTLP over HTTP as protobuf or JSON.
//
//   const collector = await startCollector();
//   const gateway = await startGateway({ env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url } });
//   collector.spans;     // [{ traceId, spanId, parentSpanId, name, kind, start, end, attributes, failed, resource }]
//   collector.requests;  // [{ path, headers, bytes, open }], with the bytes unzipped
//   collector.answer = (response) => …;  // in place of the 200
//   await collector.close();
//
// `startCollector(tls)` serves https, with those options of `node:https`.
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { gunzipSync } from "node:zlib";

const KINDS = [undefined, "internal", "server", "client"];
const ERROR = 2;

export async function startCollector(tls) {
  const collector = { spans: [], requests: [], answer: (response) => response.end() };
  async function receive(request, response) {
    const { url: path, headers } = request;
    const body = await request.toArray().then(Buffer.concat, () => undefined);
    if (body === undefined) return;
    const bytes = headers["content-encoding"] === "gzip" ? gunzipSync(body) : body;
    const seen = { path, headers, bytes, open: true };
    response.on("close", () => (seen.open = false));
    collector.requests.push(seen);
    const isJson = headers["content-type"] === "application/json";
    collector.spans.push(...spansIn(isJson ? JSON.parse(bytes) : decode(bytes, "request")));
    collector.answer(response);
  }
  const server = tls ? createTlsServer(tls, receive) : createServer(receive);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(collector, {
    url: `${tls ? "https" : "http"}://127.0.0.1:${server.address().port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  });
}

function spansIn({ resourceSpans }) {
  return resourceSpans.flatMap(({ resource, scopeSpans }) =>
    scopeSpans
      .flatMap(({ spans }) => spans)
      .map(({ traceId, spanId, parentSpanId, name, kind, startTimeUnixNano, endTimeUnixNano, attributes, status }) => ({
        traceId,
        spanId,
        parentSpanId,
        name,
        kind: KINDS[kind],
        start: BigInt(startTimeUnixNano),
        end: BigInt(endTimeUnixNano),
        attributes: objectOf(attributes),
        failed: status?.code === ERROR,
        resource: objectOf(resource.attributes),
      })),
  );
}

function objectOf(attributes = []) {
  const plain = ({ arrayValue, ...value }) => arrayValue?.values.map(plain) ?? Object.values(value)[0];
  return Object.fromEntries(attributes.map(({ key, value }) => [key, plain(value)]));
}

/** The fields of opentelemetry-proto's messages that tests read, by number: `name type`, with `[]` if repeated. */
const MESSAGES = {
  request: { 1: "resourceSpans resourceSpans []" },
  resourceSpans: { 1: "resource resource", 2: "scopeSpans scopeSpans []" },
  resource: { 1: "attributes keyValue []" },
  scopeSpans: { 2: "spans span []" },
  span: {
    1: "traceId hex",
    2: "spanId hex",
    4: "parentSpanId hex",
    5: "name text",
    6: "kind number",
    7: "startTimeUnixNano fixed",
    8: "endTimeUnixNano fixed",
    9: "attributes keyValue []",
    15: "status status",
  },
  status: { 3: "code number" },
  keyValue: { 1: "key text", 2: "value anyValue" },
  anyValue: {
    1: "stringValue text",
    2: "boolValue flag",
    3: "intValue number",
    4: "doubleValue double",
    5: "arrayValue array",
  },
  array: { 1: "values anyValue []" },
};

const SCALARS = {
  text: String,
  hex: (bytes) => bytes.toString("hex"),
  number: Number,
  flag: Boolean,
  fixed: (bytes) => bytes.readBigUInt64LE(),
  double: (bytes) => bytes.readDoubleLE(),
};

function decode(bytes, type) {
  const message = {};
  let at = 0;
  function varint() {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      value += (bytes[at] & 127) * scale;
      if (!(bytes[at++] & 128)) return value;
    }
  }
  const take = (length) => bytes.subarray(at, (at += length));
  const byWireType = { 0: varint, 1: () => take(8), 2: () => take(varint()), 5: () => take(4) };
  while (at < bytes.length) {
    const tag = varint();
    const raw = byWireType[tag & 7]();
    const [name, inner, repeated] = MESSAGES[type][tag >> 3]?.split(" ") ?? [];
    if (name === undefined) continue;
    const value = inner in SCALARS ? SCALARS[inner](raw) : decode(raw, inner);
    message[name] = repeated ? [...(message[name] ?? []), value] : value;
  }
  return message;
}

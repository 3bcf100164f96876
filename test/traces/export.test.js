import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { trace } from "@opentelemetry/api";
import { expect } from "chai";
import { check, SECRET } from "../config/check.js";
import { ROOT } from "../support/cli.js";
import { startCollector } from "../support/collector.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { chat, startProvider } from "../support/provider.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";

const PROBE = "/health/liveness";
const TRACE_ID = "4bf92f3577b34da6a3ce929d0e0e4736";
const parent = (flags) => ({ traceparent: `00-${TRACE_ID}-00f067aa0ba902b7-${flags}` });
const LOSS = "Spans did not reach the collector.";

/** Starts a gateway, sends one request with each set of headers, and closes it, which sends what is queued. */
async function run(options, headerSets = [{}]) {
  const gateway = await startGateway({ config: { model_list: [] }, ...options });
  for (const headers of headerSets) expect((await gateway.as().get(PROBE, undefined, headers)).status).to.equal(200);
  await gateway.stop();
  expect(gateway.output).not.to.include(SECRET);
  const warnings = gateway.logs().filter(({ level, msg }) => level === "warn" && !msg.includes("master key"));
  return { gateway, warnings: warnings.map(({ msg }) => msg.replace(/^\S+yaml:\d+: /, "")) };
}

describe("the export of traces", () => {
  let collector;
  beforeEach(async () => (collector = await startCollector()));
  afterEach(() => collector.close());

  it("follows the standard variables of its own environment, and registers nothing in the process", async () => {
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: `${collector.url}/all`,
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.url}/mine?token=${SECRET}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: "grpc",
      OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: "http/json",
      OTEL_EXPORTER_OTLP_HEADERS: `Authorization=Basic%20${SECRET}==, x-team=all`,
      OTEL_EXPORTER_OTLP_TRACES_HEADERS: "X-Team=traces",
      OTEL_EXPORTER_OTLP_COMPRESSION: "gzip",
      OTEL_SERVICE_NAME: "gate",
      OTEL_RESOURCE_ATTRIBUTES: "service.name=loser,region=eu%2Cwest,",
      OTEL_TRACES_SAMPLER: "parentbased_traceidratio",
      OTEL_TRACES_SAMPLER_ARG: "0",
    };
    process.env.OTEL_EXPORTER_OTLP_HEADERS = "x-host=secret";
    const { warnings } = await run({ env }, [{}, parent("01")]).finally(
      () => delete process.env.OTEL_EXPORTER_OTLP_HEADERS,
    );
    expect(warnings).to.deep.equal([]);
    const [{ path, headers }] = collector.requests;
    expect(path).to.equal(`/mine?token=${SECRET}`);
    expect(headers).to.include({ authorization: `Basic ${SECRET}==`, "x-team": "traces", "content-encoding": "gzip" });
    expect(headers).to.include({ "content-type": "application/json" }).and.not.have.property("x-host");
    expect(collector.spans.map(({ traceId, name }) => [traceId, name])).to.deep.equal([[TRACE_ID, `GET ${PROBE}`]]);
    expect(collector.spans[0].resource).to.include({ "service.name": "gate", region: "eu,west" });
    expect(trace.getTracer("host").startSpan("own").isRecording()).to.equal(false);
  });

  it("can overrule a caller's sampling flag, or pass over the caller's trace", async () => {
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `${collector.url}/otlp/` };
    await run({ env: { ...env, OTEL_TRACES_SAMPLER: "ALWAYS_ON" } }, [parent("00")]);
    await run({ env: { ...env, OTEL_PROPAGATORS: "none" } }, [parent("00")]);
    expect(collector.spans.map(({ traceId }) => traceId === TRACE_ID)).to.deep.equal([true, false]);
    expect(collector.requests[0].path).to.equal("/otlp/v1/traces");
  });

  it("is turned on by LiteLLM's callback, with LiteLLM's variables", async () => {
    const { warnings } = await run({
      config: {
        litellm_settings: { callbacks: ["otel"], success_callback: ["langfuse", "otel"], failure_callback: "otel" },
        environment_variables: { OTEL_ENDPOINT: `${collector.url}/v1/traces` },
      },
      env: { OTEL_EXPORTER: "otlp_http", OTEL_HEADERS: `x-team=${SECRET}`, OTEL_ENVIRONMENT_NAME: "staging" },
    });
    expect(warnings).to.deep.equal(["litellm_settings.success_callback is ignored, except for otel."]);
    expect(collector.requests[0].path).to.equal("/v1/traces");
    expect(collector.requests[0].headers).to.include({ "x-team": SECRET, "content-type": "application/x-protobuf" });
    expect(collector.spans[0].resource).to.include({ "deployment.environment.name": "staging" });
  });

  it("goes to the log when the callback has no address", async () => {
    const config = { litellm_settings: { success_callback: ["otel"] } };
    const { gateway, warnings } = await run({ config }, [parent("01")]);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include("writes spans to the log");
    expect(gateway.logs().find(({ msg }) => msg === "Span")).to.include({ trace_id: TRACE_ID, name: `GET ${PROBE}` });
  });

  it("stays off where the variables say so or can't be followed, and the gateway starts", async () => {
    const OTEL_EXPORTER_OTLP_ENDPOINT = collector.url;
    const cases = [
      [{ OTEL_ENDPOINT: collector.url, OTEL_SERVICE_NAME: "other", OTEL_TRACES_SAMPLER: "xray" }],
      [{ OTEL_EXPORTER_OTLP_ENDPOINT, OTEL_SDK_DISABLED: "TRUE" }],
      [{ OTEL_EXPORTER_OTLP_ENDPOINT, OTEL_TRACES_EXPORTER: "none" }],
      [{ OTEL_EXPORTER_OTLP_ENDPOINT, OTEL_TRACES_EXPORTER: "zipkin" }, /^Traces are off: OTEL_TRACES_EXPORTER/],
      [{ OTEL_EXPORTER_OTLP_ENDPOINT, OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" }, /^Traces are off: .* gRPC/],
      [{ OTEL_EXPORTER_OTLP_ENDPOINT, OTEL_EXPORTER_OTLP_CERTIFICATE: SECRET }, /^Traces are off: .*CERTIFICATE/],
      [{ OTEL_EXPORTER_OTLP_ENDPOINT: `${SECRET}:4318` }, /^Traces are off: .* http\(s\) URL/],
      [{ OTEL_TRACES_EXPORTER: "otlp" }, /^Traces are off: .* not set/],
    ];
    for (const [env, notice = /^$/] of cases) {
      const { gateway, warnings } = await run({ env });
      expect(warnings.join("\n")).to.match(notice);
      expect(gateway.output).not.to.include("Traces are on");
    }
    expect(collector.requests).to.deep.equal([]);
  });

  it("loads the SDK only when it is on", () => {
    const program = `
      import { Session } from "node:inspector";
      import { openGateway } from "regogate/gateway";
      const [session, scripts] = [new Session(), []];
      session.on("Debugger.scriptParsed", ({ params }) => scripts.push(params.url)).connect();
      for (const OTEL_TRACES_EXPORTER of ["", "console"]) {
        const environment = { ...process.env, OTEL_TRACES_EXPORTER };
        await (await openGateway({ environment, logStream: { write() {} } })).close();
        for (const command of ["Debugger.enable", "Debugger.disable"]) session.post(command);
        console.log(scripts.some((url) => url.endsWith("/traces/sdk.js")));
      }`;
    const env = { DATABASE_URL: `sqlite:${join(scratchFolder(), "db")}`, REGOGATE_MASTER_KEY: MASTER_KEY };
    const printed = execFileSync(process.execPath, ["--input-type=module", "-e", program], { cwd: ROOT, env });
    expect(String(printed)).to.equal("false\ntrue\n");
  });

  it("has `config check` name what it does not follow, and quote no value", async () => {
    const { code, stdout } = await check(["litellm_settings:", "  callbacks: [otel]"], {
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: "https://collector.example.com:4317",
        OTEL_EXPORTER_OTLP_HEADERS: `Bearer ${SECRET}`,
        OTEL_EXPORTER_OTLP_TRACES_HEADERS: `key=${SECRET}%0A`,
        OTEL_EXPORTER_OTLP_TIMEOUT: "10s",
        OTEL_PROPAGATORS: "tracecontext,b3",
        OTEL_TRACES_SAMPLER: "traceidratio",
        OTEL_TRACES_SAMPLER_ARG: "10%",
        OTEL_METRICS_EXPORTER: "otlp",
      },
    });
    expect(code).to.equal(0);
    expect(stdout).not.to.include("callbacks");
    expect(stdout.match(/OTEL_\w+/g)).to.have.members([
      "OTEL_EXPORTER_OTLP_ENDPOINT",
      "OTEL_EXPORTER_OTLP_HEADERS",
      "OTEL_EXPORTER_OTLP_TRACES_HEADERS",
      "OTEL_EXPORTER_OTLP_TIMEOUT",
      "OTEL_PROPAGATORS",
      "OTEL_TRACES_SAMPLER_ARG",
      "OTEL_METRICS_EXPORTER",
    ]);
  });

  it("still stops the start for a callback beside otel that may refuse calls", async () => {
    const config = { litellm_settings: { callbacks: ["otel", "hooks.refuse_some"] } };
    expect(await startGateway({ config }).catch(String)).to.include("has a hook that may refuse calls");
  });

  it("logs a collector's refusals in one line, and the rest of them at the close", async () => {
    collector.answer = (response) => response.writeHead(401, SECRET).end(SECRET);
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `${collector.url}/${SECRET}`, OTEL_BSP_MAX_EXPORT_BATCH_SIZE: "1" };
    const { gateway } = await run({ env }, Array(10).fill({}));
    const lines = gateway.logs().filter(({ msg }) => msg === LOSS);
    expect(lines.map(({ spans, causes }) => [spans, ...causes])).to.deep.equal([
      [1, "status 401"],
      [9, "status 401"],
    ]);
  });

  it("serves calls while the collector hangs, drops whole traces past its queue, and gives up at the close", async () => {
    collector.answer = () => undefined;
    const provider = await startProvider();
    const gateway = await startGateway({
      config: provider.config,
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
        OTEL_EXPORTER_OTLP_TIMEOUT: "600000",
        OTEL_BSP_EXPORT_TIMEOUT: "600000",
        OTEL_BSP_MAX_EXPORT_BATCH_SIZE: "5",
        OTEL_BSP_MAX_QUEUE_SIZE: "12",
      },
    });
    for (let count = 0; count < 10; count++) {
      expect((await gateway.as(MASTER_KEY).post("/v1/chat/completions", chat())).status).to.equal(200);
    }
    await Promise.all([gateway.stop(), provider.close()]);
    await until(() => collector.requests.every(({ open }) => !open), "the connections to be closed");
    // One call's five spans were on their way, and two calls' fitted in the queue.
    expect(collector.spans).to.have.length(15);
    const lines = gateway.logs().filter(({ msg }) => msg === LOSS);
    expect(lines.map(({ spans, causes }) => [spans, ...causes])).to.deep.equal([
      [5, "queue_full"],
      [45, "queue_full", "stopping"],
    ]);
  });
});

describeWith("openssl", "the export of traces over TLS", (openssl) => {
  it("trusts the given certificate and no unknown one, and shows the client's", async () => {
    const folder = scratchFolder();
    const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=collector -addext";
    const args = [...request.split(" "), "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key];
    execFileSync(openssl, args, { stdio: "ignore" });
    const own = readFileSync(cert);
    const collector = await startCollector({ cert: own, key: readFileSync(key), ca: own, requestCert: true });
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: cert,
      OTEL_EXPORTER_OTLP_CLIENT_KEY: key,
    };
    expect((await run({ env })).warnings).to.deep.equal([LOSS]);
    expect((await run({ env: { ...env, OTEL_EXPORTER_OTLP_CERTIFICATE: cert } })).warnings).to.deep.equal([]);
    await collector.close();
    expect(collector.spans).to.have.length(1);
  });
});

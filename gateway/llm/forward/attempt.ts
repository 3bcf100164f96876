import type { ServerResponse } from "node:http";
import { RegogateError } from "../../../shared/errors.js";
import { withoutSecrets, type Deployment } from "../../models/deployment.js";
import { fieldsOf, parseFields } from "../fields.js";
import { newReading, type Reading } from "../protocols/endpoint.js";
import type { Call } from "../request/call.js";
import { answerHeaders, dispatchOf } from "./dispatch.js";
import { createEventReader, textTokens } from "./events.js";
import { mockExchange } from "./mock.js";
import { CLOSING_MS, collect, relayBytes, relayEvents } from "./relay.js";
import type { Answer, Exchange, Upstream } from "./upstream.js";

/** An admitted call on its way. */
export interface Transit {
  call: Call;
  response: ServerResponse;
  /** The gateway's own, for whatever answer the client gets. */
  headers: Record<string, string>;
  /** The client is being sent server-sent events. */
  sendsEvents: boolean;
  /** The client has gone, or the gateway is stopping. */
  cancelled: boolean;
  onCancel: (() => void) | undefined;
}

/** What is left to send: a whole answer, or the end of one that has begun. */
export interface Reply {
  status: number;
  headers: Record<string, string>;
  rest: Buffer;
}

export interface Outcome {
  deployment: Deployment;
  reading: Reading;
  /** The provider worked on the call, or may have. */
  billed: boolean;
  succeeded: boolean;
  firstByteAt: number | undefined;
  result: Reply | RegogateError;
  /** The call's latest billed attempt before this one. */
  earlier?: Outcome;
}

const GENERATED_TEXT = /"(?:content|text|arguments|thinking|reasoning|reasoning_content)":\s*"/g;
const NOTHING = Buffer.alloc(0);

/** Asks one deployment. A stream reaches the client as it comes; nothing else is sent from here. */
export async function attempt(upstream: Upstream, transit: Transit, deployment: Deployment): Promise<Outcome> {
  const { call, response } = transit;
  const exchange =
    deployment.mockResponse === undefined
      ? upstream.send(dispatchOf(call, deployment, response.req), response)
      : mockExchange(call, deployment.mockResponse);
  const limitMs = call.stream ? deployment.streamTimeoutMs : deployment.timeoutMs;
  let [answer, late]: [Answer | undefined, boolean] = [undefined, false];
  const cut = (): void => {
    exchange.cut();
    answer?.body.destroy();
  };
  // A plain answer must be whole in that time, and a stream must not be silent for that long.
  const timer = setTimeout(() => {
    late = true;
    cut();
  }, limitMs);
  const reading = newReading();
  let lingering: NodeJS.Timeout | undefined;
  // Many clients hang up at the finish reason. The usage comes right after it, and alone counts hidden reasoning.
  transit.onCancel = () => (reading.whole ? void (lingering ??= setTimeout(cut, CLOSING_MS)) : cut());
  try {
    answer = await exchange.answer;
    const firstByteAt = answer && performance.now();
    const reply = answer && (await receive(transit, deployment, answer, reading, () => timer.refresh()));
    const accepted = answer ? answer.status < 300 : exchange.sent && (late || transit.cancelled);
    const worked = reading.usage !== undefined || reading.textTokens > 0 || reading.otherUsage.length > 0;
    return {
      deployment,
      reading,
      billed: accepted && (worked || !reading.failed),
      succeeded: reply !== undefined && reply.status < 300 && !reading.failed,
      firstByteAt,
      result: reply ?? failure(transit, exchange, answer, late ? limitMs : undefined),
    };
  } finally {
    clearTimeout(timer);
    clearTimeout(lingering);
    transit.onCancel = undefined;
    if (!answer?.body.readableEnded) cut();
  }
}

/** Nothing, if the answer broke off or made no sense. */
async function receive(
  transit: Transit,
  deployment: Deployment,
  { status, headers: theirs, body }: Answer,
  reading: Reading,
  onProgress: () => void,
): Promise<Reply | undefined> {
  const { call, response, headers: own } = transit;
  const { endpoint, payload } = call;
  if (status < 200 || (status >= 300 && status < 400) || status > 599) return undefined;
  const headers = answerHeaders(theirs, deployment);
  const type = theirs["content-type"]?.toLowerCase() ?? "";
  const isEvents = type.startsWith("text/event-stream");

  if (status < 300 && (isEvents || (endpoint.alsoAnswers === "media" && !type.includes("json")))) {
    response.writeHead(status, { ...headers, ...own, "cache-control": "no-store", "x-accel-buffering": "no" });
    if (body.readableLength === 0) response.flushHeaders();
    if (isEvents) {
      transit.sendsEvents = true;
      const reader = createEventReader(call, deployment, reading);
      const last = await relayEvents(body, response, { reader, reading, onProgress });
      return reading.ended ? { status, headers, rest: Buffer.from(last, "latin1") } : undefined;
    }
    endpoint.read({}, reading, payload.fields);
    return (await relayBytes(body, response, onProgress)) ? { status, headers, rest: NOTHING } : undefined;
  }

  const rest = await collect(body);
  if (!rest) return undefined;
  const meant = status < 300 ? readWhole(call, status, rest.toString(), reading) : status;
  if (meant === undefined) return undefined;
  if (status < 300 && !reading.failed) return { status, headers, rest };
  const cleared = Object.entries(headers).map(([name, value]) => [name, withoutSecrets(value, deployment)] as const);
  const text = withoutSecrets(rest.toString("latin1"), deployment);
  return { status: meant, headers: Object.fromEntries(cleared), rest: Buffer.from(text, "latin1") };
}

/** The status that the answer stands for, or nothing if the text is no answer at all. */
function readWhole({ endpoint, payload }: Call, status: number, text: string, reading: Reading): number | undefined {
  const answer = parseFields(text);
  if (!answer) return endpoint.alsoAnswers === "text" ? status : undefined;
  endpoint.read(answer, reading, payload.fields);
  reading.usageIsFinal = true;
  reading.failed = Boolean(answer.error);
  if (!reading.usage) reading.textTokens = textTokens(text, GENERATED_TEXT);
  // OpenRouter sends its 200 early, and the true status in the body.
  const { code } = fieldsOf(answer.error);
  return typeof code === "number" && /^[45]\d\d$/.test(String(code)) ? code : status;
}

/** The system's own message is left out, as it names the provider's address. */
function failure(transit: Transit, exchange: Exchange, answer: Answer | undefined, afterMs?: number): RegogateError {
  const provider = `The provider of ${transit.call.model}`;
  if (transit.cancelled) return stopping();
  if (afterMs !== undefined)
    return new RegogateError("provider_timeout", `${provider} timed out after ${afterMs / 1000} s.`);
  if (!answer)
    return new RegogateError("provider_error", `${provider} can't be reached (${exchange.fault ?? "EPROTO"}).`);
  const fault = answer.status < 300 ? "an answer that broke off or can't be read" : `status ${answer.status}`;
  return new RegogateError("provider_error", `${provider} sent ${fault}.`);
}

export function stopping(): RegogateError {
  return new RegogateError("unavailable", "The gateway is stopping. Send the call again.");
}

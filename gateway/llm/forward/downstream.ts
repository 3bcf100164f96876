/** From a provider's answer to the client's. The provider's bytes are metered here, before anything is passed on. */
import type { ServerResponse } from "node:http";
import { sizeOf } from "../../../shared/body.js";
import type { RegogateError } from "../../../shared/errors.js";
import { tryParseJson, tryParseObject } from "../../../shared/json.js";
import { shareOf } from "../../../shared/request-share.js";
import type { Cancellation } from "../../calls/runner.js";
import { byName, type RawHeaders } from "../../http/raw-headers.js";
import { withoutSecrets } from "../../models/deployment.js";
import { fieldsOf, MOST_REPORTED } from "../fields.js";
import { answerHeaders } from "../headers.js";
import type { ParsedUsage, ProviderCall } from "../protocols/protocol.js";
import type { StreamWatch } from "../streams.js";
import { AnswerMemory } from "./answer-memory.js";
import { ClientStream } from "./client-stream.js";
import { errorTypeIn } from "./error-type.js";
import { EventReader, textTokens } from "./events.js";
import type { JsonArray } from "./json-array.js";
import { LARGE_BYTES, LargeAnswer, redactInSlices } from "./large-answer.js";
import { collect, relayBytes, relayEvents } from "./relay.js";
import type { ProviderResponse } from "./upstream.js";

/** The client of a call that is being forwarded. */
export interface Downstream extends Cancellation {
  /** The model, as the client named it. */
  model: string;
  response: ServerResponse;
  /** The gateway's own, for whatever answer the client gets. */
  headers: RawHeaders;
  /** Once a provider has answered with server-sent events. */
  stream: ClientStream | undefined;
  /** The longest silence in those, or zero for any. */
  keepAliveMs: number;
  /** Only for a client that takes them as a JSON array. */
  array: JsonArray | undefined;
  /** No other deployment will take over if this one fails. */
  isLastAttempt: boolean;
  /** Only for a call that asks for a stream. */
  watch: ((call: ProviderCall, parsed: ParsedUsage) => StreamWatch) | undefined;
  /** Why the gateway itself ended the stream. */
  cutOff: RegogateError | undefined;
}

export function downstreamOf(model: string, response: ServerResponse): Downstream {
  return {
    model,
    response,
    headers: [],
    stream: undefined,
    keepAliveMs: 0,
    array: undefined,
    isLastAttempt: true,
    watch: undefined,
    cutOff: undefined,
    cancelled: false,
    onCancel: undefined,
  };
}

/** What is left to send: a whole answer, or the end of one that has begun. */
export interface UnsentAnswer {
  status: number;
  headers: Record<string, string>;
  rest: Buffer[];
  /** It is a stream with an error in the place of its first event. */
  failedAtOnce?: boolean;
}

interface AttemptState {
  parsed: ParsedUsage;
  signature: Record<string, string> | undefined;
  onProgress: () => void;
}

const GENERATED_TEXT = /"(?:content|text|arguments|thinking|reasoning|reasoning_content)":\s*"/g;

/** Nothing, if the answer broke off or made no sense. */
export async function receive(
  downstream: Downstream,
  call: ProviderCall,
  { status, headers: theirs, body }: ProviderResponse,
  { parsed, signature, onProgress }: AttemptState,
): Promise<UnsentAnswer | undefined> {
  const { response, headers: own } = downstream;
  const { deployment, protocol, payload, translation } = call;
  const redact = (text: string): string => withoutSecrets(text, deployment, signature);
  if (status < 200 || (status >= 300 && status < 400) || status > 599) return undefined;
  const headers = Object.assign(answerHeaders(theirs, deployment), translation?.headers);
  const type = theirs["content-type"]?.toLowerCase() ?? "";
  const isEvents = type.startsWith("text/event-stream");
  const memory = new AnswerMemory(downstream, body);

  if (status < 300 && (isEvents || (protocol.alsoAnswers === "media" && !type.includes("json")))) {
    const head = { ...headers, ...byName(own), "cache-control": "no-store", "x-accel-buffering": "no" };
    if (isEvents) {
      const stream = (downstream.stream ??= new ClientStream(response, downstream.keepAliveMs, downstream.array));
      stream.open(status, head);
      if (downstream.isLastAttempt && !response.headersSent) {
        stream.sendHead();
        if (body.readableLength === 0) response.flushHeaders();
      }
      const watch = downstream.watch?.(call, parsed);
      const askToGoOn = (): Promise<boolean> | undefined =>
        watch?.isOverrunning ? watch.askToGoOn().then((error) => !(downstream.cutOff = error)) : undefined;
      const reader = new EventReader(call, parsed, redact);
      const translated = translation?.events(reader, redact);
      const rest = await relayEvents(body, stream, translated ?? reader, memory, onProgress, askToGoOn);
      watch?.close();
      if (translated && parsed.ended) rest.push(translated.finish());
      // The reader clears only an error that it has parsed whole.
      if (parsed.failed && sizeOf(rest) > LARGE_BYTES) await redactInSlices(rest, redact);
      const failedAtOnce = !stream.hasContent && (!parsed.ended || (parsed.failed && parsed.textTokens === 0));
      if (failedAtOnce) rest.unshift(stream.withdraw());
      else stream.begin();
      return parsed.ended ? { status, headers, rest, failedAtOnce } : undefined;
    }
    if (response.headersSent) return undefined;
    downstream.stream = undefined;
    response.writeHead(status, head);
    if (body.readableLength === 0) response.flushHeaders();
    protocol.read({}, parsed, payload);
    return (await relayBytes(body, response, onProgress)) ? { status, headers, rest: [] } : undefined;
  }

  const whole = await collect(body, memory);
  if (!whole) return undefined;
  const isLarge = whole instanceof LargeAnswer;
  const [rest, text] = isLarge ? [whole.pieces, whole.abridged("utf8")] : [[whole], whole.toString()];
  const meant = status < 300 ? readWhole(call, status, text, parsed) : status;
  if (meant === undefined) return undefined;
  if (isLarge && parsed.textTokens > 0) parsed.textTokens += whole.cutTokens(GENERATED_TEXT);
  const unsent = { status: meant, headers, rest };
  if (status >= 300 || parsed.failed) {
    parsed.errorType = errorTypeIn(tryParseJson(text), redact);
    const cleared = Object.entries(headers).map(([name, value]) => [name, redact(value)] as const);
    await redactInSlices(rest, redact);
    unsent.headers = Object.fromEntries(cleared);
  }
  return translation ? translation.whole(unsent, parsed, shareOf(response.req)) : unsent;
}

/** The status that the answer stands for, or nothing if the text is no answer at all. */
function readWhole(
  { protocol, payload }: ProviderCall,
  status: number,
  text: string,
  parsed: ParsedUsage,
): number | undefined {
  const answer = tryParseObject(text);
  if (!answer) return protocol.alsoAnswers === "text" ? status : undefined;
  protocol.read(answer, parsed, payload);
  parsed.usageIsFinal = true;
  parsed.failed = Boolean(answer.error);
  if (!parsed.usage || parsed.usage.output >= MOST_REPORTED) parsed.textTokens = textTokens(text, GENERATED_TEXT);
  // OpenRouter sends its 200 early, and the true status in the body.
  const { code } = fieldsOf(answer.error);
  return typeof code === "number" && /^[45]\d\d$/.test(String(code)) ? code : status;
}

/** From a provider's answer to the client's. The provider's bytes are metered here, before anything is passed on. */
import type { ServerResponse } from "node:http";
import type { RegogateError } from "../../../shared/errors.js";
import { tryParseJson, tryParseObject } from "../../../shared/json.js";
import type { Cancellation } from "../../calls/runner.js";
import { withoutSecrets } from "../../models/deployment.js";
import { fieldsOf, MOST_REPORTED } from "../fields.js";
import { answerHeaders } from "../headers.js";
import type { ParsedUsage, ProviderCall } from "../protocols/protocol.js";
import type { StreamWatch } from "../streams.js";
import { errorTypeIn } from "./error-type.js";
import { EventReader, textTokens } from "./events.js";
import { collect, relayBytes, relayEvents } from "./relay.js";
import type { ProviderResponse } from "./upstream.js";

/** The client of a call that is being forwarded. */
export interface Downstream extends Cancellation {
  /** The model, as the client named it. */
  model: string;
  response: ServerResponse;
  /** The gateway's own, for whatever answer the client gets. */
  headers: Record<string, string>;
  /** The client is being sent server-sent events. */
  sendsEvents: boolean;
  /** Only for a call that asks for a stream. */
  watch: ((call: ProviderCall, parsed: ParsedUsage) => StreamWatch) | undefined;
  /** Why the gateway itself ended the stream. */
  cutOff: RegogateError | undefined;
}

export function downstreamOf(model: string, response: ServerResponse): Downstream {
  return {
    model,
    response,
    headers: {},
    sendsEvents: false,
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
  rest: Buffer;
}

interface AttemptState {
  parsed: ParsedUsage;
  signature: Record<string, string> | undefined;
  onProgress: () => void;
}

const GENERATED_TEXT = /"(?:content|text|arguments|thinking|reasoning|reasoning_content)":\s*"/g;
const NOTHING = Buffer.alloc(0);

/** Nothing, if the answer broke off or made no sense. */
export async function receive(
  downstream: Downstream,
  call: ProviderCall,
  { status, headers: theirs, body }: ProviderResponse,
  { parsed, signature, onProgress }: AttemptState,
): Promise<UnsentAnswer | undefined> {
  const { response, headers: own } = downstream;
  const { deployment, protocol, payload } = call;
  const redact = (text: string): string => withoutSecrets(text, deployment, signature);
  if (status < 200 || (status >= 300 && status < 400) || status > 599) return undefined;
  const headers = answerHeaders(theirs, deployment);
  const type = theirs["content-type"]?.toLowerCase() ?? "";
  const isEvents = type.startsWith("text/event-stream");

  if (status < 300 && (isEvents || (protocol.alsoAnswers === "media" && !type.includes("json")))) {
    response.writeHead(status, { ...headers, ...own, "cache-control": "no-store", "x-accel-buffering": "no" });
    if (body.readableLength === 0) response.flushHeaders();
    if (isEvents) {
      downstream.sendsEvents = true;
      const watch = downstream.watch?.(call, parsed);
      const askToGoOn = (): Promise<boolean> | undefined =>
        watch?.isOverrunning ? watch.askToGoOn().then((error) => !(downstream.cutOff = error)) : undefined;
      const last = await relayEvents(body, response, new EventReader(call, parsed, redact), onProgress, askToGoOn);
      watch?.close();
      return parsed.ended ? { status, headers, rest: Buffer.from(last, "latin1") } : undefined;
    }
    protocol.read({}, parsed, payload.fields);
    return (await relayBytes(body, response, onProgress)) ? { status, headers, rest: NOTHING } : undefined;
  }

  const rest = await collect(body);
  if (!rest) return undefined;
  const meant = status < 300 ? readWhole(call, status, rest.toString(), parsed) : status;
  if (meant === undefined) return undefined;
  if (status < 300 && !parsed.failed) return { status, headers, rest };
  parsed.errorType = errorTypeIn(tryParseJson(rest), redact);
  const cleared = Object.entries(headers).map(([name, value]) => [name, redact(value)] as const);
  const text = redact(rest.toString("latin1"));
  return { status: meant, headers: Object.fromEntries(cleared), rest: Buffer.from(text, "latin1") };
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
  protocol.read(answer, parsed, payload.fields);
  parsed.usageIsFinal = true;
  parsed.failed = Boolean(answer.error);
  if (!parsed.usage || parsed.usage.output >= MOST_REPORTED) parsed.textTokens = textTokens(text, GENERATED_TEXT);
  // OpenRouter sends its 200 early, and the true status in the body.
  const { code } = fieldsOf(answer.error);
  return typeof code === "number" && /^[45]\d\d$/.test(String(code)) ? code : status;
}

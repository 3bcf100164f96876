/**
 * Server-sent events, handled as Latin-1 text: that keeps every byte as it came, wherever a chunk splits a character,
 * and all that the meter reads is ASCII.
 */
import { parseFields } from "../fields.js";
import { BYTES_PER_TOKEN, type EventProtocol, type ParsedUsage, type ProviderCall } from "../protocols/protocol.js";

export interface EventReader {
  /** The whole events that the chunk completes, less those that the client must not get. */
  push(chunk: string): string;
  /** The size of the event that has begun. */
  pending(): number;
  /** The last event, if it lacks nothing but the blank line after it. */
  end(): string;
}

const BLANK_LINES = ["\n\n", "\n\r\n", "\r\r"];
const BLANK_LINE = new RegExp(BLANK_LINES.join("|"), "g");
const ENDING = /\[DONE\]|"error"(?!:\s*null)/;
const NO_EVENTS: EventProtocol = { notable: ENDING, read: () => false };

export function createEventReader(
  call: ProviderCall,
  parsed: ParsedUsage,
  redact: (text: string) => string,
): EventReader {
  const protocol = call.protocol.events ?? NO_EVENTS;
  const notable = new RegExp(`${protocol.notable.source}|${ENDING.source}`, "g");
  let [begun, lastBytes] = ["", ""];

  function examine(event: string): string {
    const data = dataOf(event);
    if (data === "[DONE]") parsed.ended = parsed.whole = parsed.usageIsFinal = true;
    const fields = data.startsWith("{") ? parseFields(data) : undefined;
    if (fields?.error || fields?.type === "error" || /^event: ?error\r?$/m.test(event)) {
      parsed.ended = parsed.failed = true;
    }
    const onlyUsage = fields !== undefined && protocol.read(fields, parsed, call.payload.fields);
    if (parsed.failed) return redact(event);
    return onlyUsage && call.hidesUsage ? "" : event;
  }

  function pass(events: string): string {
    if (protocol.text) parsed.textTokens += textTokens(events, protocol.text);
    let [passed, from] = ["", 0];
    for (let match = notable.exec(events); match; match = notable.exec(events)) {
      const start = from + lastEventEnd(events.slice(from, match.index));
      BLANK_LINE.lastIndex = match.index;
      const end = BLANK_LINE.test(events) ? BLANK_LINE.lastIndex : events.length;
      passed += events.slice(from, start) + examine(events.slice(start, end));
      from = notable.lastIndex = end;
    }
    return passed + events.slice(from);
  }

  return {
    push(chunk) {
      // Only the new bytes are searched, so a long event costs no more than its length.
      const window = lastBytes + chunk;
      const end = lastEventEnd(window) - lastBytes.length;
      lastBytes = window.slice(-2);
      if (end <= 0) {
        begun += chunk;
        return "";
      }
      const events = begun + chunk.slice(0, end);
      begun = chunk.slice(end);
      return pass(events);
    },
    pending: () => begun.length,
    end() {
      const data = dataOf(begun);
      return data === "[DONE]" || parseFields(data) ? pass(`${begun.trimEnd()}\n\n`) : "";
    },
  };
}

function lastEventEnd(text: string): number {
  if (text.endsWith("\n\n")) return text.length;
  return Math.max(...BLANK_LINES.map((blank) => (text.includes(blank) ? text.lastIndexOf(blank) + blank.length : 0)));
}

function dataOf(event: string): string {
  const lines = event.split(/\r\n?|\n/).filter((line) => line.startsWith("data:"));
  return lines
    .map((line) => line.slice("data:".length))
    .join("\n")
    .trim();
}

/** Guesses the tokens of the JSON strings that `opening` leads up to, without parsing: at least one for each. */
export function textTokens(json: string, opening: RegExp): number {
  let tokens = 0;
  for (opening.lastIndex = 0; opening.test(json);) {
    const start = opening.lastIndex;
    let end = start;
    while (end < json.length && json[end] !== '"') end += json[end] === "\\" ? 2 : 1;
    if (end > start) tokens += Math.max(1, (end - start) / BYTES_PER_TOKEN);
    opening.lastIndex = end;
  }
  return tokens;
}

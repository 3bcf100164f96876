import type { ServerResponse } from "node:http";
import type { Readable } from "node:stream";
import { readResponseBody } from "../../../shared/body.js";
import type { EventReader } from "./events.js";

/** Of a whole answer, or of one event. */
const MAX_ANSWER_BYTES = 256 * 2 ** 20;

/** How long a provider may take to finish an answer once all its content has come. */
export const CLOSING_MS = 500;

/** Nothing, if the body breaks off or is too large. */
export function collect(body: Readable): Promise<Buffer | undefined> {
  return readResponseBody(body, MAX_ANSWER_BYTES).catch(() => undefined);
}

/** Passes a body on as it comes, and tells whether it came to its end. The response is left open. */
export function relayBytes(body: Readable, response: ServerResponse, onProgress: () => void): Promise<boolean> {
  return new Promise((resolve) => {
    if (body.destroyed) resolve(false);
    pump(body, response, (chunk) => {
      onProgress();
      response.write(chunk);
      return undefined;
    });
    body.on("end", () => resolve(true)).on("close", () => resolve(false));
  });
}

/**
 * Passes events on as they come, but for the last: a client takes that for the end of the call, so it is returned, to
 * be sent once the call is settled. `reader.parsed` tells whether the stream was whole. While `askToGoOn` has a
 * question open, the stream stands still.
 */
export function relayEvents(
  body: Readable,
  response: ServerResponse,
  reader: EventReader,
  onProgress: () => void,
  askToGoOn: () => Promise<boolean> | undefined,
): Promise<string> {
  return new Promise((resolve) => {
    let withheld = "";
    let closing: NodeJS.Timeout | undefined;
    const finish = (): void => {
      clearTimeout(closing);
      resolve(withheld);
    };
    if (body.destroyed) finish();
    pump(body, response, (chunk) => {
      onProgress();
      const events = reader.push(chunk.toString("latin1"));
      if (reader.parsed.ended) {
        withheld += events;
        closing ??= setTimeout(() => body.destroy(), CLOSING_MS);
      } else if (events !== "") response.write(events, "latin1");
      if (reader.begun.length + withheld.length > MAX_ANSWER_BYTES) body.destroy();
      return askToGoOn()?.then((mayGoOn) => mayGoOn || body.destroy());
    });
    body.on("end", () => {
      if (reader.begun !== "") withheld += reader.end();
      // Some servers send no last event, and just close an answer whose content is complete.
      if (reader.parsed.whole) reader.parsed.ended = true;
      finish();
    });
    body.on("close", finish);
  });
}

/**
 * Reads only while the client keeps up, and no promise of `onChunk` is open.
 * Unlike a "data" listener, which hears of each HTTP chunk singly, it takes all
 * that has arrived at once, so a burst of events costs one search and one write.
 */
function pump(
  body: Readable,
  response: ServerResponse,
  onChunk: (chunk: Buffer) => Promise<unknown> | undefined,
): void {
  let pause: Promise<void> | undefined;
  const resume = (): void => {
    pause = undefined;
    read();
  };
  const read = (): void => {
    while (!pause && !body.destroyed && !response.writableNeedDrain) {
      const chunk: unknown = body.read();
      if (!Buffer.isBuffer(chunk)) return;
      pause = onChunk(chunk)?.then(resume);
    }
  };
  body.on("readable", read);
  response.on("drain", read);
}

/** OPA's decision log service API: each POST is a gzipped JSON array, and whatever gets no 2xx is sent again. */
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { messageOf } from "../../shared/errors.js";
import type { Log } from "../../shared/log.js";
import { openHttpClient } from "../http.js";
import type { DecisionSink } from "./sink.js";

/** OPA's default, which is what collectors expect. Only a batch of one record is ever larger. */
const MAX_BATCH_BYTES = 32 * 1024;
/** About as much text as compresses to that. */
const BATCH_CHARACTERS = 256 * 1024;
const BATCH_MS = 1000;
/** Compressed. A collector that can't keep up costs the oldest records rather than memory. */
const MAX_QUEUED_BYTES = 16 * 1024 * 1024;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 30_000;
const CLOSE_WAIT_MS = 3000;
const HTTP_LIMITS = { timeoutMs: 10_000, maxBytes: 1024 * 1024 };
/** These may be about one batch, which must not hold up the others. */
const BAD_BATCH = new Set([400, 413]);

interface Batch {
  body: Buffer;
  records: number;
}

export function uploadSink(url: string, token: string | undefined, log: Log): DecisionSink {
  const client = openHttpClient(url, { token, ...HTTP_LIMITS });
  // Some collectors take their credential in the path.
  const collector = new URL(url).origin;
  const closing = new AbortController();
  const queue: Batch[] = [];
  let texts: string[] = [];
  let [characters, queuedBytes, lost] = [0, 0, 0];
  let timer: NodeJS.Timeout | undefined;
  let uploading: Promise<void> | undefined;
  let lastProblem: string | undefined;
  let closed = false;

  function seal(): void {
    clearTimeout(timer);
    for (const batch of batchesOf(texts)) {
      queue.push(batch);
      queuedBytes += batch.body.length;
    }
    [texts, characters, timer] = [[], 0, undefined];
    while (queuedBytes > MAX_QUEUED_BYTES && queue.length > 0) {
      const oldest = queue.shift();
      queuedBytes -= oldest?.body.length ?? 0;
      lost += oldest?.records ?? 0;
    }
    if (queue.length > 0) uploading ??= upload();
  }

  async function upload(): Promise<void> {
    let failures = 0;
    for (let batch; !closed && (batch = queue.shift());) {
      const status = await post(batch);
      reportLosses();
      if (status >= 200 && status < 300) {
        queuedBytes -= batch.body.length;
        [failures, lastProblem] = [0, undefined];
        continue;
      }
      if (status > 0) report(`it answered with status ${status}`);
      if (BAD_BATCH.has(status)) queue.push(batch);
      else queue.unshift(batch);
      await pause(failures++);
    }
    uploading = undefined;
  }

  /** The status is 0 when there was no answer. */
  async function post({ body }: Batch): Promise<number> {
    try {
      return (await client.send({ body, headers: { "content-encoding": "gzip" } })).status;
    } catch (error) {
      report(messageOf(error));
      return 0;
    }
  }

  /** A collector that is down keeps no process alive, except for the short time that closing takes. */
  async function pause(failures: number): Promise<void> {
    const { signal } = closing;
    const ms = Math.min(FIRST_PAUSE_MS * 2 ** failures, LONGEST_PAUSE_MS) * (1 - Math.random() / 4);
    if (signal.aborted) await sleep(FIRST_PAUSE_MS);
    else await sleep(ms, undefined, { signal, ref: false }).catch(() => undefined);
  }

  /** An outage is logged when it begins or changes, not for every try. */
  function report(cause: string): void {
    if (cause !== lastProblem && !closed) log.error({ collector, cause }, "The decision log can't be uploaded.");
    lastProblem = cause;
  }

  function reportLosses(): void {
    if (lost > 0) log.error({ collector, lost }, "Records of the decision log were dropped before their upload.");
    lost = 0;
  }

  return {
    write(record) {
      if (closed) {
        lost++;
        return reportLosses();
      }
      const text = JSON.stringify(record);
      texts.push(text);
      if ((characters += text.length) >= BATCH_CHARACTERS || closing.signal.aborted) seal();
      else timer ??= setTimeout(seal, BATCH_MS);
    },
    async close() {
      const stop = (): void => {
        closed = true;
        void client.close();
      };
      const deadline = setTimeout(stop, CLOSE_WAIT_MS);
      closing.abort();
      seal();
      await uploading;
      clearTimeout(deadline);
      stop();
      for (const { records } of queue.splice(0)) lost += records;
      reportLosses();
    },
  };
}

function batchesOf(texts: string[]): Batch[] {
  if (texts.length === 0) return [];
  const body = gzipSync(`[${texts.join()}]`);
  // The copy lets go of zlib's buffer, which is many times the size of a small batch.
  if (body.length <= MAX_BATCH_BYTES || texts.length === 1) return [{ body: Buffer.from(body), records: texts.length }];
  const half = texts.length >> 1;
  return [...batchesOf(texts.slice(0, half)), ...batchesOf(texts.slice(half))];
}

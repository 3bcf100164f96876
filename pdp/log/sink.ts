import { appendFile, open } from "node:fs/promises";
import { messageOf } from "../../shared/errors.js";
import type { Log } from "../../shared/log.js";
import type { DecisionRecord, PolicyOptions } from "../options.js";

/** A disk that can't keep up costs records rather than memory. */
const MAX_PENDING_CHARACTERS = 16 * 1024 * 1024;
const OWNER_ONLY = { mode: 0o600 };

/** Where decision records go. Writing never throws and never holds up a decision. */
export interface DecisionSink {
  write(record: DecisionRecord): void;
  /** Waits for what has been written so far. */
  close(): Promise<void>;
}

export async function openSink(to: NonNullable<PolicyOptions["decisionLog"]>, log: Log): Promise<DecisionSink> {
  if (typeof to === "function") return functionSink(to, log);
  if (typeof to === "string") return fileSink(to, log);
  const sinks: DecisionSink[] = [];
  if (to.file !== undefined) sinks.push(await fileSink(to.file, log));
  if (to.url !== undefined) sinks.push((await import("./upload.js")).uploadSink(to.url, to.token, log));
  return {
    write: (record) => sinks.forEach((sink) => sink.write(record)),
    close: async () => void (await Promise.all(sinks.map((sink) => sink.close()))),
  };
}

function functionSink(receive: (record: DecisionRecord) => unknown, log: Log): DecisionSink {
  const report = (error: unknown): void => {
    log.error({ cause: messageOf(error) }, "The decision log's function failed.");
  };
  return {
    write(record) {
      try {
        Promise.resolve(receive(record)).catch(report);
      } catch (error) {
        report(error);
      }
    },
    close: () => Promise.resolve(),
  };
}

/** `appendFile` writes 512 kB at a time, between which the lines of another process would land. */
async function appendWhole(file: string, text: string): Promise<void> {
  const handle = await open(file, "a", OWNER_ONLY.mode);
  try {
    const bytes = Buffer.from(text);
    // A write is cut short only by a fault, which the next one names.
    for (let done = 0; done < bytes.length;) done += (await handle.write(bytes, done)).bytesWritten;
  } finally {
    await handle.close();
  }
}

/** The file is opened for each batch of lines, so that it can be rotated by renaming it. */
async function fileSink(file: string, log: Log): Promise<DecisionSink> {
  try {
    await appendFile(file, "", OWNER_ONLY);
  } catch (cause) {
    throw new Error(`The decision log can't be written: ${messageOf(cause)}.`, { cause });
  }
  let lines: string[] = [];
  let pending = 0;
  let dropped = 0;
  let flushing: Promise<void> | undefined;

  async function flush(): Promise<void> {
    while (lines.length > 0) {
      const batch = lines;
      [lines, pending] = [[], 0];
      await appendWhole(file, batch.join("")).catch((error: unknown) => {
        log.error({ file, lost: batch.length, cause: messageOf(error) }, "The decision log can't be written.");
      });
      if (dropped > 0) log.error({ file, lost: dropped }, "The decision log can't keep up.");
      dropped = 0;
    }
    flushing = undefined;
  }

  return {
    write(record) {
      if (pending > MAX_PENDING_CHARACTERS) {
        dropped++;
        return;
      }
      const line = `${JSON.stringify(record)}\n`;
      lines.push(line);
      pending += line.length;
      flushing ??= flush();
    },
    close: () => flushing ?? Promise.resolve(),
  };
}

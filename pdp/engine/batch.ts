/** Many inputs in one call of the Data API, at the route that our sidecar has and open-source OPA lacks. */
import { isObject, tryParseObject } from "../../shared/json.js";
import { runsOf } from "../../shared/runs.js";
import { Task } from "../../shared/scheduler.js";
import type { HttpResponse } from "../http.js";
import { toJson } from "../json.js";

/** A batch has the time of a single question, and must pass a proxy that takes 1 MiB, as nginx does by default. */
const MOST = { weight: 1_000_000, length: 1000 };

export interface Batch {
  size: number;
  body: string;
}

export async function* batchesOf(inputs: readonly unknown[], task = new Task()): AsyncGenerator<Batch> {
  const encoded = await task.map(inputs, (input) => {
    const text = toJson(input);
    return { text, bytes: Buffer.byteLength(text) };
  });
  for (const run of runsOf(encoded, MOST, ({ bytes }) => bytes)) {
    await task.yieldIfDue();
    yield { size: run.length, body: `{"inputs":{${run.map(({ text }, index) => `"${index}":${text}`).join(",")}}}` };
  }
}

/**
 * What single calls would have answered, in order. Nothing if the PDP takes no batches, or leaves out their revisions as
 * the first release's sidecar does.
 */
export function answersTo({ size }: Batch, { status, body }: HttpResponse): unknown[] | undefined {
  if (status >= 400 && status < 500) return undefined;
  if (status !== 200) throw new Error(`it answered with status ${status}`);
  const responses = tryParseObject(body)?.responses;
  const answers = Array.from({ length: size }, (_, index) => (isObject(responses) ? responses[index] : undefined));
  return answers.every((answer) => isObject(answer) && isObject(answer.provenance)) ? answers : undefined;
}

/** JSON answers that may be too long to hold in memory, written as their rows are read. Nothing is cut off. */
import { jsonItemParts, jsonParts } from "../../shared/json-parts.js";
import { Task } from "../../shared/scheduler.js";
import { Download } from "../http/reply.js";

const JSON_TYPE = "application/json; charset=utf-8";

/** Up to this much text is answered at once, so that a failure on the way still gets its own status. */
const HELD_BACK = 1_000_000;

/** The rows' views as a list if that is short, and otherwise the same JSON as a stream. */
export async function jsonList<Row, View>(
  name: string,
  chunks: AsyncIterable<Row[]> | Row[][],
  show: (rows: Row[]) => View[] | Promise<View[]>,
): Promise<View[] | Download> {
  let first: View[][] | undefined = [];
  async function* items(): AsyncGenerator<string> {
    const task = new Task();
    let isFirst = true;
    for await (const rows of chunks) {
      const views = await show(rows);
      first?.push(views);
      if (views.length === 0) continue;
      yield* jsonItemParts(isFirst ? "" : ",", views, task);
      isFirst = false;
    }
  }
  const parts = items();
  let head = "[";
  while (head.length < HELD_BACK) {
    const part = await parts.next();
    if (part.done) return first.flat();
    head += part.value;
  }
  first = undefined;
  async function* content(): AsyncGenerator<string> {
    yield head;
    yield* parts;
    yield "]";
  }
  return new Download(JSON_TYPE, `${name}.json`, content());
}

/** An object as a stream. Each field is a value, or a stream from `jsonList`. */
export function jsonObject(name: string, fields: Record<string, unknown>): Download {
  async function* content(): AsyncGenerator<string> {
    yield "{";
    for (const [index, [field, value]] of Object.entries(fields).entries()) {
      yield `${index > 0 ? "," : ""}${JSON.stringify(field)}:`;
      yield* value instanceof Download ? value.content : jsonParts(value, new Task());
    }
    yield "}";
  }
  return new Download(JSON_TYPE, `${name}.json`, content());
}

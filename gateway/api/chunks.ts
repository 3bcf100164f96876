/** JSON answers that may be too long to hold in memory, written as their rows are read. Nothing is cut off. */
import { setImmediate as yieldTurn } from "node:timers/promises";
import { runsOf } from "../../shared/runs.js";
import { Download } from "../http/reply.js";

const JSON_TYPE = "application/json; charset=utf-8";

/** Up to this much text is answered at once, so that a failure on the way still gets its own status. */
const HELD_BACK = 1_000_000;

/** The rows' views as a list if that is short, and otherwise the same JSON as a stream. */
export async function jsonList<Row, View>(
  name: string,
  chunks: AsyncGenerator<Row[]>,
  show: (rows: Row[]) => View[] | Promise<View[]>,
): Promise<View[] | Download> {
  let separator = "";
  const textOf = (views: View[]): string => {
    if (views.length === 0) return "";
    const part = separator + JSON.stringify(views).slice(1, -1);
    separator = ",";
    return part;
  };
  const first: View[][] = [];
  let head = "[";
  while (head.length < HELD_BACK) {
    const chunk = await chunks.next();
    if (chunk.done) return first.flat();
    const views = await show(chunk.value);
    first.push(views);
    head += textOf(views);
  }
  async function* content(): AsyncGenerator<string> {
    yield head;
    for await (const rows of chunks) yield textOf(await show(rows));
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
      yield* value instanceof Download ? value.content : [JSON.stringify(value)];
    }
    yield "}";
  }
  return new Download(JSON_TYPE, `${name}.json`, content());
}

/** For a list that is in memory, but would hold up calls if its text were made at once. */
export async function* inChunks<Item>(items: Item[]): AsyncGenerator<Item[]> {
  for (const run of runsOf(items, { weight: 1000 })) yield await yieldTurn(run);
}

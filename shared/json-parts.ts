/** JSON that is too long to be made in one go. */
import type { Task } from "./scheduler.js";

/** About 2 ms of `JSON.stringify`, and more than any one row's metadata has. */
const MOST_VALUES = 40_000;
const CHARACTERS_PER_VALUE = 16;
const PART_LENGTH = 64 * 1024;

export function isShortJson(value: unknown): boolean {
  return roomAfter(value, MOST_VALUES) >= 0;
}

/** Together, the parts are what `JSON.stringify` gives. */
export async function* jsonParts(value: unknown, task: Task): AsyncGenerator<string> {
  let part = "";
  for (const piece of piecesOf(value)) {
    part += piece;
    if (part.length >= PART_LENGTH) {
      yield part;
      part = "";
    }
    const due = task.yieldIfDue();
    if (due) await due;
  }
  yield part;
}

function* piecesOf(value: unknown): Generator<string> {
  if (!isPlain(value) || isShortJson(value)) {
    yield JSON.stringify(value ?? null);
  } else if (Array.isArray(value)) {
    for (const [index, item] of value.entries()) {
      yield index === 0 ? "[" : ",";
      yield* piecesOf(item);
    }
    yield "]";
  } else {
    let separator = "";
    yield "{";
    for (const name in value) {
      if (value[name] === undefined) continue;
      yield `${separator}${JSON.stringify(name)}:`;
      yield* piecesOf(value[name]);
      separator = ",";
    }
    yield "}";
  }
}

/** Stops counting once there is no room left. */
function roomAfter(value: unknown, room: number): number {
  room -= typeof value === "string" ? 1 + value.length / CHARACTERS_PER_VALUE : 1;
  if (!isPlain(value)) return room;
  if (Array.isArray(value)) {
    for (const item of value) if ((room = roomAfter(item, room)) < 0) break;
  } else {
    for (const name in value) if ((room = roomAfter(value[name], room)) < 0) break;
  }
  return room;
}

function isPlain(value: unknown): value is unknown[] | Record<string, unknown> {
  return typeof value === "object" && value !== null && !("toJSON" in value && typeof value.toJSON === "function");
}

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
export function jsonParts(value: unknown, task: Task): AsyncGenerator<string> {
  return partsOf(piecesOf(value), task);
}

/** The same for a stretch of a list, which has no brackets and begins with `lead`. */
export function jsonItemParts(lead: string, items: unknown[], task: Task): AsyncGenerator<string> {
  return partsOf(itemPieces(lead, items), task);
}

async function* partsOf(pieces: Iterable<string>, task: Task): AsyncGenerator<string> {
  let part = "";
  for (const piece of pieces) {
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
    yield* itemPieces("[", value);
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

function* itemPieces(lead: string, items: unknown[]): Generator<string> {
  yield lead;
  for (const [index, item] of items.entries()) {
    if (index > 0) yield ",";
    yield* piecesOf(item);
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

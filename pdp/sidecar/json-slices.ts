/** `JSON.parse` for a large body whose values the main thread needs. It finds the members, and parses a few at a time. */
import {
  CLOSE_LIST,
  CLOSE_OBJECT,
  closingQuote,
  COLON,
  COMMA,
  OPEN_LIST,
  OPEN_OBJECT,
  QUOTE,
} from "../../shared/json-bytes.js";
import type { Task } from "../../shared/scheduler.js";

export const SLICE_BYTES = 32 * 1024;
const SPACES = new Set<unknown>(Buffer.from(" \t\r\n"));

export class SlicedParser {
  constructor(
    private readonly bytes: Buffer,
    private readonly task: Task,
    /** Is shown each part of the value, with the number of containers around it. It may throw. */
    private readonly check: (part: unknown, depth: number) => void,
  ) {}

  /** Rejects with a `SyntaxError` exactly where `JSON.parse` would throw one, since that sees every byte but commas. */
  async parse(start = 0, end = this.bytes.length, depth = 0): Promise<unknown> {
    const { bytes } = this;
    while (start < end && SPACES.has(bytes[start])) start++;
    while (start < end && SPACES.has(bytes[end - 1])) end--;
    const isLarge = end - start > SLICE_BYTES && (bytes[start] === OPEN_OBJECT || bytes[start] === OPEN_LIST);
    if (!isLarge) return this.#part(this.#text(start, end), depth);

    const [opening, closing] = [this.#text(start, start + 1), this.#text(end - 1, end)];
    const whole = this.#part(opening + closing, depth) as object;
    const membersIn = (text: string): [string, unknown][] =>
      Object.entries(this.#part(opening + text + closing, depth) as object);
    /** Where the members begin that are not parsed yet. */
    let run = start + 1;
    const addRun = (runEnd: number): void => {
      const members = membersIn(this.#text(run, runEnd));
      if (members.length === 0 && runEnd - run < end - start - 2) throw new SyntaxError("A member is missing.");
      for (const [name, value] of members) add(whole, name, value);
    };
    for (let member = run; member < end;) {
      const { colon, memberEnd } = await this.#findEnd(member, end - 1);
      const isList = Array.isArray(whole);
      if (memberEnd - member > SLICE_BYTES && (isList || colon > 0) && !this.#isBlank(member, memberEnd)) {
        if (member > run) addRun(member - 1);
        const [[name] = [""]] = isList ? [] : membersIn(`${this.#text(member, colon)}:0`);
        add(whole, name, await this.parse(isList ? member : colon + 1, memberEnd, depth + 1));
        run = memberEnd + 1;
      } else if (memberEnd - run > SLICE_BYTES || memberEnd === end - 1) {
        addRun(memberEnd);
        run = memberEnd + 1;
        await this.task.yieldIfDue();
      }
      member = memberEnd + 1;
    }
    return whole;
  }

  /** The comma after a member, or else `last`. `colon` is the one after its name. */
  async #findEnd(start: number, last: number): Promise<{ colon: number; memberEnd: number }> {
    const { bytes } = this;
    let [colon, depth, pauseAt] = [0, 0, start + SLICE_BYTES];
    for (let at = start; at < last; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) at = closingQuote(bytes, at);
      else if (byte === OPEN_OBJECT || byte === OPEN_LIST) depth++;
      else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) depth--;
      else if (depth === 0 && byte === COLON) colon ||= at;
      else if (depth === 0 && byte === COMMA) return { colon, memberEnd: at };
      if (at < pauseAt) continue;
      await this.task.yieldIfDue();
      pauseAt = at + SLICE_BYTES;
    }
    return { colon, memberEnd: last };
  }

  #isBlank(start: number, end: number): boolean {
    return this.bytes.subarray(start, end).every((byte) => SPACES.has(byte));
  }

  #text(start: number, end: number): string {
    return this.bytes.toString("utf8", start, end);
  }

  #part(text: string, depth: number): unknown {
    const part: unknown = JSON.parse(text);
    this.check(part, depth);
    return part;
  }
}

/** An assignment would take `__proto__` for the prototype. */
function add(whole: object, name: string, value: unknown): void {
  if (Array.isArray(whole)) whole.push(value);
  else Object.defineProperty(whole, name, { value, enumerable: true, writable: true, configurable: true });
}

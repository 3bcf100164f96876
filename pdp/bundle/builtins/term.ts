/** Rego's values. JSON would lose what OPA prints of them: sets, keys that are not strings, and a number's spelling. */

export type Term =
  | { type: "null" }
  | { type: "boolean"; value: boolean }
  | { type: "number"; text: string }
  | { type: "string"; value: string }
  | { type: "array" | "set"; items: Term[] }
  /** Each entry is a key and its value. */
  | { type: "object"; entries: [Term, Term][] };

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}:,]|[^[\]{}:,\s]+/g;
const TYPE_ORDER = ["null", "boolean", "number", "string", "array", "object", "set"];

/** Reads what the module's `opa_value_dump` writes. Sets and objects come out in OPA's order. */
export function parseTerm(text: string): Term {
  const tokens = (text.match(TOKEN) ?? []).reverse();
  const skip = (token: string): boolean => tokens.at(-1) === token && tokens.pop() !== undefined;

  function collection(end: string): Term {
    const items: Term[] = [];
    const entries: [Term, Term][] = [];
    while (!skip(end)) {
      const item = next();
      if (skip(":")) entries.push([item, next()]);
      else items.push(item);
      skip(",");
    }
    if (end === "]") return { type: "array", items };
    if (items.length > 0) return { type: "set", items: items.sort(compare) };
    return { type: "object", entries: entries.sort(([one], [other]) => compare(one, other)) };
  }

  function next(): Term {
    const token = tokens.pop();
    if (token === undefined) throw new Error("a builtin's argument can't be read");
    if (token === "[" || token === "{") return collection(token === "[" ? "]" : "}");
    if (token === "set()") return { type: "set", items: [] };
    if (token === "null") return { type: "null" };
    if (token === "true" || token === "false") return { type: "boolean", value: token === "true" };
    return token.startsWith('"')
      ? { type: "string", value: String(JSON.parse(token)) }
      : { type: "number", text: token };
  }

  return next();
}

/** As OPA prints a value. */
export function printTerm(term: Term): string {
  switch (term.type) {
    case "null":
      return "null";
    case "boolean":
      return String(term.value);
    case "number":
      return term.text;
    case "string":
      return quote(term.value);
    case "array":
      return `[${term.items.map(printTerm).join(", ")}]`;
    case "set":
      return term.items.length === 0 ? "set()" : `{${term.items.map(printTerm).join(", ")}}`;
    case "object":
      return `{${term.entries.map((entry) => entry.map(printTerm).join(": ")).join(", ")}}`;
  }
}

const ESCAPES = new Map(
  Object.entries({ "\x07": "a", "\b": "b", "\f": "f", "\n": "n", "\r": "r", "\t": "t", "\v": "v" }),
);

/** As Go's `strconv.Quote`. */
export function quote(text: string, { mark = '"', asciiOnly = false } = {}): string {
  const printable = asciiOnly ? /[ -~]/ : /[ \p{L}\p{M}\p{N}\p{P}\p{S}]/u;
  const escaped = Array.from(text, (character) => {
    if (character === mark || character === "\\") return `\\${character}`;
    if (printable.test(character)) return character;
    const code = character.codePointAt(0) ?? 0;
    const hex = (length: number): string => code.toString(16).padStart(length, "0");
    return `\\${ESCAPES.get(character) ?? (code < 0x80 ? `x${hex(2)}` : code < 0x10000 ? `u${hex(4)}` : `U${hex(8)}`)}`;
  });
  return `${mark}${escaped.join("")}${mark}`;
}

function compare(one: Term, other: Term): number {
  if (one.type === "boolean" && other.type === "boolean") return Number(one.value) - Number(other.value);
  if (one.type === "number" && other.type === "number") return Number(one.text) - Number(other.text);
  if (one.type === "string" && other.type === "string") {
    return Buffer.compare(Buffer.from(one.value), Buffer.from(other.value));
  }
  if (one.type !== other.type) return TYPE_ORDER.indexOf(one.type) - TYPE_ORDER.indexOf(other.type);
  const [these, those] = [partsOf(one), partsOf(other)];
  for (const [index, part] of these.entries()) {
    const counterpart = those[index];
    const order = counterpart ? compare(part, counterpart) : 1;
    if (order !== 0) return order;
  }
  return these.length - those.length;
}

function partsOf(term: Term): Term[] {
  return "items" in term ? term.items : "entries" in term ? term.entries.flat() : [];
}

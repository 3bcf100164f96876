// Values and bytes that parsers, databases and arithmetic tend to get wrong.

const ODD_TEXTS = [
  ...[
    "",
    " ",
    "\0",
    "a\0b",
    "\ud800",
    "a\udfffb",
    "\uffff",
    "\u202e",
    "İß🌍",
    "\r\nx-extra: 1",
    "\\",
    '"',
    "'",
    "%",
    "_",
    "%00",
    "%zz",
  ],
  ...[
    "*",
    "**",
    "*/*",
    "..",
    "/",
    "$1",
    "?",
    ":a",
    "{}",
    "[",
    "(",
    "null",
    "true",
    "NaN",
    "Infinity",
    "-0",
    "1e999",
    "0x10",
  ],
  ...["__proto__", "constructor", "toString", "hasOwnProperty", "length", "then", "platform", "default_user_id"],
  ...["-1", "0", "9223372036854775808", "0d", "1s", "99999999mo", "999999999999999999d", "a@example.com", "@"],
  ...["0000-01-01", "1969-12-31", "9999-12-31T23:59:59-23:59", "2025-02-30", "2025-01-01T24:00+99:99"],
  ...["a".repeat(255), "a".repeat(257), "é".repeat(3000), "*a".repeat(100), "sk-" + "x".repeat(22), "f".repeat(64)],
];
const ODD_NUMBERS = [
  0,
  -1,
  1,
  2,
  0.5,
  1e-12,
  100,
  2 ** 31,
  2 ** 32,
  1e9,
  1e10,
  1e15,
  2 ** 53 - 1,
  2 ** 63,
  1e21,
  1e308,
  -1e308,
];

export const oddText = (random) => random.pick(ODD_TEXTS);
export const oddNumber = (random) => random.pick(ODD_NUMBERS);
export const times = (count, make) => Array.from({ length: count }, make);

export function oddValue(random, depth = 0) {
  const some = (make) => times(depth > 2 ? 0 : random.int(0, 3), make);
  return random.pick([
    () => oddText(random),
    () => oddText(random),
    () => oddNumber(random),
    () => oddNumber(random),
    () => random.pick([null, true, false]),
    () => some(() => oddValue(random, depth + 1)),
    () => Object.fromEntries(some(() => [oddText(random), oddValue(random, depth + 1)])),
    () => times(random.pick([20, 63, 127, 200])).reduce((inner) => ({ a: inner }), 1),
  ])();
}

/** A copy with one place replaced, removed, repeated, or given a neighbour out of `names`. */
export function mutate(random, value, names = []) {
  if (typeof value !== "object" || value === null || random.chance(0.02)) {
    if (typeof value === "number" && random.chance(0.6)) return oddNumber(random);
    return typeof value === "string" && random.chance(0.6) ? oddText(random) : oddValue(random);
  }
  const entries = Object.entries(value);
  const at = random.int(0, entries.length - 1);
  if (entries.length === 0 || random.chance(0.25)) {
    const name = names.length > 0 && random.chance(0.8) ? random.pick(names) : oddText(random);
    entries.push([name, Array.isArray(value) && entries.length > 0 ? entries[at][1] : oddValue(random)]);
  } else if (random.chance(0.15)) entries.splice(at, 1);
  else entries[at] = [entries[at][0], mutate(random, entries[at][1], names)];
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

const SPLINTERS = [
  "\r\n",
  "\n\n",
  "\r",
  "\0",
  '"',
  "\\",
  "\\u",
  "{",
  "}",
  "[",
  ",",
  ":",
  ";",
  " ",
  "--",
  "-",
  "1e999",
  "\xff",
  "\xef\xbb\xbf",
];

/** A copy with a few bytes changed, added, dropped or repeated, or with its end cut off. */
export function damage(random, original) {
  let bytes = Buffer.from(original);
  for (let left = random.int(1, 3); left > 0; left--) {
    const at = random.int(0, bytes.length);
    const [head, tail, length] = [bytes.subarray(0, at), bytes.subarray(at), random.int(1, 40)];
    const splinter = Buffer.from(random.pick(SPLINTERS), "latin1");
    bytes = Buffer.concat(
      random.pick([
        [head, random.bytes(1), tail.subarray(1)],
        [head, splinter, tail],
        [head, splinter, tail.subarray(splinter.length)],
        [head, tail.subarray(length)],
        [head, tail.subarray(0, length), tail],
        [head],
      ]),
    );
  }
  return bytes;
}

/** As JSON, now and then damaged. */
export function serialize(random, value) {
  const text = JSON.stringify(value);
  return random.chance(0.1) ? damage(random, text) : text;
}

const FORMATTED = {
  email: ["x@example.com", "Y@example.com"],
  moment: ["2020-01-01", "2025-01-31T10:00:00Z", "2099-01-01", "0000-01-01", "9999-12-31"],
  period: ["1s", "1d", "1mo", "9999mo"],
  lifetime: ["1d", "-1", "9999mo"],
  route: ["/key/info", "llm_api_routes"],
  secret: ["sk-chosen-by-the-caller"],
};

/** A value that mostly fits the schema, so that it gets past validation. `known(name)` gives the ids that a field may hold. */
export function fitting(random, schema, known, name = "") {
  if (schema.anyOf) return fitting(random, random.pick(schema.anyOf), known, name);
  if (schema.enum) return random.pick(schema.enum);
  if ("const" in schema) return schema.const;
  const type = random.pick([schema.type].flat());
  if (type === "array") return times(random.int(1, 2), () => fitting(random, schema.items ?? {}, known, name));
  if (type === "object" && schema.properties) {
    const all = Object.entries(schema.properties);
    const chosen = all.filter(
      ([field]) =>
        schema.required?.includes(field) || random.chance(/_id$|^key$/.test(field) ? 0.4 : 2 / (all.length + 2)),
    );
    return Object.fromEntries(chosen.map(([field, inner]) => [field, fitting(random, inner, known, field)]));
  }
  if (type === "object") {
    const inner = Object.values(schema.patternProperties ?? {})[0] ?? schema.additionalProperties ?? {};
    return { [random.chance(0.5) ? "m1" : oddText(random)]: fitting(random, inner === true ? {} : inner, known) };
  }
  if (type === "string") {
    const usual = FORMATTED[schema.format] ?? known(name);
    return usual && random.chance(0.85) ? random.pick(usual) : oddText(random);
  }
  if (type === "number" || type === "integer") {
    return random.pick([
      schema.minimum ?? 0,
      schema.maximum ?? oddNumber(random),
      random.int(1, 100),
      oddNumber(random),
    ]);
  }
  if (type === "boolean") return random.chance(0.5);
  return type === "null" ? null : oddValue(random);
}

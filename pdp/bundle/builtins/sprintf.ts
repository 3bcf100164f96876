/** OPA's `sprintf` is Go's, given only integers, floats and strings. Any other value is first printed to a string. */
import { printFloat } from "./float.js";
import { printTerm, quote, type Term } from "./term.js";

const DIRECTIVE = /%([-+# 0]*)(\d*)(?:\.(\d*))?(?:\[(\d+)\])?(.?)/gsu;
const RADIXES = new Map(Object.entries({ v: 10, d: 10, b: 2, o: 8, x: 16, X: 16 }));

type Argument = bigint | number | string;

interface Directive {
  flags: string;
  width: number;
  precision: number | undefined;
  verb: string;
}

/** The first directive that Go has and this lacks: one with `#`, `*`, a width over 9,999 or a rare verb. */
export function unsupportedDirective(format: string): string | undefined {
  return format.match(DIRECTIVE)?.find((directive) => /#|[1-9]\d{4}|\d\]\d|[*[.OUpw]$/.test(directive));
}

/** Throws where it would not give OPA's text. */
export function sprintf(format: string, values: Term[]): string {
  const unsupported = unsupportedDirective(format);
  if (unsupported !== undefined) throw new Error(`sprintf lacks ${unsupported} in WASM`);
  const args = values.map(argumentOf);
  const read = { next: 0, inOrder: true };

  function fill(_: string, flags: string, width: string, precision?: string, index?: string, verb = ""): string {
    if (index !== undefined) read.inOrder = false;
    if (verb === "" || verb === "%") return verb || "%!(NOVERB)";
    const position = index === undefined ? read.next : Number(index) - 1;
    const argument = args[position];
    if (argument === undefined) return `%!${verb}(${index === undefined ? "MISSING" : "BADINDEX"})`;
    read.next = position + 1;
    return print(argument, {
      // With `%v`, a plus asks for the names of a struct's fields and not for a sign.
      flags: verb === "v" && typeOf(argument) !== "*big.Int" ? flags.replaceAll("+", "") : flags,
      width: Number(width),
      precision: precision === undefined ? undefined : Number(precision),
      verb,
    });
  }

  const text = format.replace(DIRECTIVE, fill);
  const extra = read.inOrder ? args.slice(read.next) : [];
  const plain = { flags: "", width: 0, precision: undefined, verb: "v" };
  const listed = extra.map((argument) => `${typeOf(argument)}=${print(argument, plain)}`);
  return extra.length === 0 ? text : `${text}%!(EXTRA ${listed.join(", ")})`;
}

function argumentOf(term: Term): Argument {
  if (term.type === "string") return term.value;
  if (term.type !== "number") return printTerm(term);
  if (/^-?\d+$/.test(term.text)) return BigInt(term.text);
  return Number.isFinite(Number(term.text)) ? Number(term.text) : term.text;
}

function typeOf(argument: Argument): string {
  if (typeof argument !== "bigint") return typeof argument === "string" ? "string" : "float64";
  return BigInt.asIntN(64, argument) === argument ? "int" : "*big.Int";
}

function print(argument: Argument, directive: Directive): string {
  const [type, { verb }] = [typeOf(argument), directive];
  if (verb === "T") return print(type, { ...directive, verb: "s" });
  if (type === "*big.Int" && !RADIXES.has(verb)) {
    return verb === "s" ? print(argument, { ...directive, verb: "d" }) : `%!${verb}(big.Int=${argument})`;
  }
  const text =
    typeof argument === "string"
      ? ofString(argument, directive)
      : typeof argument === "bigint"
        ? ofInteger(argument, directive)
        : ofFloat(argument, directive);
  return text ?? `%!${verb}(${type}=${print(argument, { ...directive, verb: "v" })})`;
}

/** These three give nothing for a verb that is not for their type. */
function ofString(text: string, directive: Directive): string | undefined {
  const { flags, precision, verb } = directive;
  if (verb === "x" || verb === "X") {
    const bytes = Array.from(Buffer.from(text).subarray(0, precision), (byte) => byte.toString(16).padStart(2, "0"));
    return padded(inCaseOf(verb, bytes.join(flags.includes(" ") ? " " : "")), directive);
  }
  const shown = Array.from(text).slice(0, precision).join("");
  if (verb === "q") return padded(quote(shown, { asciiOnly: flags.includes("+") }), directive);
  return verb === "s" || verb === "v" ? padded(shown, directive) : undefined;
}

function ofInteger(integer: bigint, directive: Directive): string | undefined {
  const { flags, precision, verb } = directive;
  if (verb === "c" || verb === "q") {
    const character =
      integer < 0 || integer > 0x10ffff ? "\uFFFD" : String.fromCodePoint(Number(integer)).toWellFormed();
    return padded(
      verb === "c" ? character : quote(character, { mark: "'", asciiOnly: flags.includes("+") }),
      directive,
    );
  }
  const radix = RADIXES.get(verb);
  if (radix === undefined) return undefined;
  const digits = inCaseOf(verb, (integer < 0 ? -integer : integer).toString(radix));
  if (precision === undefined) return signed(integer < 0, digits, directive);
  const spaced = { ...directive, flags: flags.replaceAll("0", "") };
  return integer === 0n && precision === 0
    ? padded("", spaced)
    : signed(integer < 0, digits.padStart(precision, "0"), spaced);
}

function ofFloat(number: number, directive: Directive): string | undefined {
  const { precision, verb } = directive;
  if ("bxX".includes(verb)) throw new Error(`sprintf lacks %${verb} for a fraction in WASM`);
  if (!"veEfFgG".includes(verb)) return undefined;
  const digits = printFloat(Math.abs(number), verb === "v" ? "g" : verb.toLowerCase(), precision);
  return signed(number < 0 || Object.is(number, -0), inCaseOf(verb, digits), directive);
}

/** Zeros go between the sign and the digits. */
function signed(negative: boolean, digits: string, directive: Directive): string {
  const { flags, width } = directive;
  const sign = negative ? "-" : (["+", " "].find((flag) => flags.includes(flag)) ?? "");
  return padded(sign + (fillOf(directive) === "0" ? digits.padStart(width - sign.length, "0") : digits), directive);
}

function padded(text: string, directive: Directive): string {
  const padding = fillOf(directive).repeat(Math.max(directive.width - Array.from(text).length, 0));
  return directive.flags.includes("-") ? text + padding : padding + text;
}

function fillOf({ flags }: Directive): string {
  return flags.includes("0") && !flags.includes("-") ? "0" : " ";
}

function inCaseOf(verb: string, text: string): string {
  return verb === verb.toLowerCase() ? text : text.toUpperCase();
}

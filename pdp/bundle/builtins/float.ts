/** Go's ways to print a float. JavaScript's own round a tie up, where Go rounds it to the even digit. */

/** `verb` is `e`, `f` or `g`, and the number has no sign. */
export function printFloat(number: number, verb: string, precision: number | undefined): string {
  if (verb === "f") return fixed(number, precision ?? 6);
  if (verb === "e") return scientific(significant(number, (precision ?? 6) + 1));

  const length = precision === undefined ? undefined : Math.max(precision, 1);
  const rounded = length === undefined ? split(number.toExponential()) : significant(number, length);
  const { exponent } = rounded;
  const digits = rounded.digits.replace(/(?<=.)0+$/, "");
  if (exponent < -4 || exponent >= (length ?? 6)) return scientific({ digits, exponent });
  if (exponent < 0) return `0.${"0".repeat(-exponent - 1)}${digits}`;
  return withPoint(digits.padEnd(exponent + 1, "0"), exponent + 1);
}

interface Decimal {
  digits: string;
  /** The power of ten of the first digit. */
  exponent: number;
}

const KNOWN_DECIMALS = 100;

function fixed(number: number, decimals: number): string {
  const digits = scaled(number, decimals).padStart(decimals + 1, "0");
  return withPoint(digits, digits.length - decimals);
}

function significant(number: number, length: number): Decimal {
  const { exponent } = split(number.toExponential(KNOWN_DECIMALS));
  const digits = scaled(number, length - 1 - exponent).padEnd(length, "0");
  // Rounding up may have added a digit.
  return { digits: digits.slice(0, length), exponent: exponent + digits.length - length };
}

/** The digits of the number times a power of ten, rounded to a whole one. */
function scaled(number: number, power: number): string {
  const { digits, exponent } = split(number.toExponential(KNOWN_DECIMALS));
  const shift = exponent - KNOWN_DECIMALS + power;
  if (shift >= 0) return number === 0 ? "0" : digits + "0".repeat(shift);
  const unit = 10n ** BigInt(-shift);
  const [whole, twiceTheRest] = [BigInt(digits) / unit, (BigInt(digits) % unit) * 2n];
  return String(whole + (twiceTheRest === unit ? whole % 2n : BigInt(twiceTheRest > unit)));
}

function split(exponential: string): Decimal {
  const [mantissa = "", exponent] = exponential.split("e");
  return { digits: mantissa.replace(".", ""), exponent: Number(exponent) };
}

function scientific({ digits, exponent }: Decimal): string {
  return `${withPoint(digits, 1)}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
}

function withPoint(digits: string, at: number): string {
  return at < digits.length ? `${digits.slice(0, at)}.${digits.slice(at)}` : digits;
}

/** Money is whole nano-dollars inside, so that sums are exact, and US dollars on the wire. */
export type Nanos = bigint;

/** The largest budget. It leaves room for spend and holds above it in a signed 64-bit column. */
export const MAX_DOLLARS = 1_000_000_000;

/** Rounds to the nearest nano-dollar. The amount must be finite and below 1e21. */
export function toNanos(dollars: number): Nanos {
  const whole = Math.trunc(dollars);
  // The shortest decimal form is what the sender wrote; scaling the float itself would add its error.
  const fraction =
    Math.abs(whole) < 1 ? dollars : Number(`0.${String(dollars).split(".")[1] ?? "0"}`) * Math.sign(dollars);
  return BigInt(whole) * 1_000_000_000n + BigInt(Math.round(fraction * 1e9));
}

export function toDollars(nanos: Nanos): number {
  return Number(`${nanos}e-9`);
}

/** In full, where a number would print small amounts with an exponent. */
export function dollarText(nanos: Nanos): string {
  const digits = nanos.toString().padStart(10, "0");
  return `${digits.slice(0, -9)}.${digits.slice(-9)}`.replace(/\.?0*$/, "");
}

export const least = (a: Nanos, b: Nanos): Nanos => (a < b ? a : b);
export const greatest = (a: Nanos, b: Nanos): Nanos => (a > b ? a : b);

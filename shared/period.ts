export const DAY_MS = 86_400_000;

/** The epoch fell on a Thursday, so weeks are counted from the Monday before it. */
const WEEK_ORIGIN = -3 * DAY_MS;

const UNIT_MS = new Map([
  ["s", 1000],
  ["m", 60_000],
  ["h", 3_600_000],
  ["d", DAY_MS],
  ["w", 7 * DAY_MS],
  ["mo", 30 * DAY_MS],
]);

const LONGEST_MS = 100 * 366 * DAY_MS;

/** In milliseconds since the epoch. `end` is the start of the next period. */
export interface Period {
  start: number;
  end: number;
}

/**
 * The length in milliseconds of a whole number followed by `s`, `m`, `h`, `d`, `w` or `mo` (30 days). Nothing for any
 * other text, for zero, and for more than a hundred years. Each duration has one spelling: no sign, space or leading zero.
 */
export function parseDuration(text: string): number | undefined {
  const [, count, unit = ""] = /^([1-9]\d{0,9})([a-z]{1,2})$/.exec(text) ?? [];
  const length = Number(count) * (UNIT_MS.get(unit) ?? NaN);
  return length <= LONGEST_MS ? length : undefined;
}

/**
 * The budget period that `now` lies in, in UTC. `7d` and `1w` start on Monday, `30d` and `1mo` on the first of the
 * month, and any other duration at multiples of its length since the epoch. The duration must be a valid one.
 */
export function periodAt(duration: string, now: number): Period {
  const length = parseDuration(duration);
  if (length === undefined) throw new RangeError(`${JSON.stringify(duration)} is not a duration.`);
  if (isCalendarMonth(duration)) {
    const date = new Date(now);
    const [year, month] = [date.getUTCFullYear(), date.getUTCMonth()];
    return { start: Date.UTC(year, month, 1), end: Date.UTC(year, month + 1, 1) };
  }
  const origin = duration === "7d" || duration === "1w" ? WEEK_ORIGIN : 0;
  const start = origin + Math.floor((now - origin) / length) * length;
  return { start, end: start + length };
}

/** The only periods whose length varies. */
export function isCalendarMonth(duration: string): boolean {
  return duration === "30d" || duration === "1mo";
}

/** The UTC day, as in 2025-01-31. */
export function dateOf(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

/** When a budget next resets, if it ever does. */
export function resetAt(duration: string | null, now: number): number | null {
  return duration === null ? null : periodAt(duration, now).end;
}

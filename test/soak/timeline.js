// When each fault began and ended, so that a check can tell which requests it may excuse.

/** The time of day, from one of `performance.now()`. */
export const dated = (time) => performance.timeOrigin + time;
export const timeOf = (time) => new Date(dated(time)).toISOString();

/** `kinds` are the faults that the run must have. Times are those of `performance.now()`. */
export function createTimeline(kinds) {
  const windows = [];
  return {
    counts: () => kinds.map((kind) => [kind, windows.filter((window) => window.kind === kind).length]),
    log: () =>
      windows
        .map(({ kind, gateway, from, until }) => `${timeOf(from)} ${timeOf(until)} ${kind} ${gateway?.pid ?? ""}\n`)
        .join(""),

    /** A fault of one instance names it as `gateway`. Any other concerns them all. */
    async during(kind, work, gateway) {
      const window = { kind, gateway, from: performance.now(), until: Infinity };
      windows.push(window);
      try {
        return await work();
      } finally {
        window.until = performance.now();
      }
    },

    /** Whether the request was open during a fault of one of these kinds, or within `afterMs` of its end. */
    met: ({ gateway, began, ended }, some, afterMs = 0) =>
      windows.some(
        (window) =>
          some.includes(window.kind) &&
          (window.gateway ?? gateway) === gateway &&
          began <= window.until + afterMs &&
          ended >= window.from,
      ),
  };
}

export const OUTAGES = ["restart", "failover", "read-only spell"];
export const FREEZES = ["short freeze", "long freeze"];
export const ENDINGS = ["kill", "stop"];
/** From the moment up to which the replica has everything, until the primary is gone. */
export const LAG = ["lag"];

import type { Log } from "../../shared/log.js";

export interface Losses {
  /** `cause` is a word of ours, or the exporter's error. */
  add(spans: number, cause: string | Error | undefined): void;
  /** Logs what is not yet logged, with the spans that are given up. Later losses are those same spans. */
  close(unsent: number): void;
}

const QUIET_MS = 60_000;

/** Logs lost spans at once, and then in one line a minute for as long as more are lost. */
export function reportLosses(log: Log): Losses {
  let lost = 0;
  const causes = new Set<string>();
  let quiet: NodeJS.Timeout | undefined;
  let closed = false;

  function report(): void {
    quiet = lost > 0 && !closed ? setTimeout(report, QUIET_MS).unref() : undefined;
    if (lost > 0) log.warn({ spans: lost, causes: [...causes] }, "Spans did not reach the collector.");
    lost = 0;
    causes.clear();
  }

  return {
    add(spans, cause) {
      if (closed) return;
      lost += spans;
      causes.add(typeof cause === "string" ? cause : codeOf(cause));
      if (!quiet) report();
    },
    close(unsent) {
      closed = true;
      clearTimeout(quiet);
      lost += unsent;
      if (unsent > 0) causes.add("stopping");
      report();
    },
  };
}

/** The system's code, or the collector's status. A message may quote the address or a header, and so a key. */
function codeOf(error: Error | undefined): string {
  const code = error && "code" in error ? error.code : undefined;
  if (typeof code === "number") return `status ${code}`;
  return typeof code === "string" ? code : "busy_or_silent";
}

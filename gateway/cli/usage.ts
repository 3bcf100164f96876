import { parseArgs, type ParseArgsConfig } from "node:util";

/** The command line itself is wrong. The process ends with status 2. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}

export const CONFIG_OPTION = { config: { type: "string", short: "c" } } as const;
export const SERVER_OPTIONS = { ...CONFIG_OPTION, host: { type: "string", default: "127.0.0.1" } } as const;

/** Reads a command's arguments strictly: an unknown option, or one without its value, is a `UsageError`. */
export function readArguments<T extends ParseArgsConfig>(config: T): ReturnType<typeof parseArgs<T>> {
  try {
    return parseArgs(config);
  } catch (error) {
    // Node goes on to explain "--", which is never what was meant.
    throw new UsageError(`${(error instanceof Error ? error.message : "").split(/\.(?:\s|$)/)[0]}.`);
  }
}

export function readPort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new UsageError("--port must be a number from 0 to 65535. With 0, the system picks a free port.");
}

/** The variable by which the primary tells a process that it is a worker. */
export const WORKER_MARK = "REGOGATE_IS_WORKER";

const MOST_WORKERS = 256;

/** `--num_workers` and `NUM_WORKERS` are LiteLLM's names. An option wins over the variable. */
export function readWorkers(
  options: { workers?: string; num_workers?: string },
  variable = "",
): { count: number; notices: string[] } {
  const { workers, num_workers } = options;
  if (workers !== undefined && num_workers !== undefined && workers !== num_workers) {
    throw new UsageError("--workers and --num_workers are one option. Give only one of them.");
  }
  const text = workers ?? num_workers ?? (variable.trim() || "1");
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MOST_WORKERS) return { count: Number(text), notices: [] };
  const rule = `must be a number from 1 to ${MOST_WORKERS}.`;
  if (workers !== undefined) throw new UsageError(`--workers ${rule}`);
  if (num_workers !== undefined) throw new UsageError(`--num_workers ${rule}`);
  // Other programs use this variable too, with values such as 0, and the first release started whatever it held.
  return { count: 1, notices: [`NUM_WORKERS is ignored: it ${rule}`] };
}

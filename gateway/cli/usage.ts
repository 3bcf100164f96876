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

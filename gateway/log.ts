import { pino, type DestinationStream } from "pino";
import type { Log } from "../shared/log.js";
import type { LogLevel } from "./config/settings.js";

/** Writes one JSON object a line, each with the fields of `base`. */
export function createLog(level: LogLevel, stream: DestinationStream, base: object | null = null): Log {
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino({ level, base, timestamp: pino.stdTimeFunctions.isoTime, formatters }, stream);
}

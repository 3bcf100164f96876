import { pino, type DestinationStream } from "pino";
import type { Log } from "../shared/log.js";
import type { LogLevel } from "./config/settings.js";

/** Writes one JSON object a line. */
export function createLog(level: LogLevel, stream: DestinationStream): Log {
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino({ level, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters }, stream);
}

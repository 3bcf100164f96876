import { stderr } from "node:process";
import { styleText } from "node:util";
import { escapeControls } from "../../shared/text.js";
import type { LogLevel } from "../config/settings.js";

interface LogRecord {
  level: LogLevel;
  time: string;
  msg: string;
  [field: string]: unknown;
}

const COLORS = { debug: "gray", info: "green", warn: "yellow", error: "red" } as const;

/** Logs go to standard error: one JSON object a line, or plain lines on a terminal. */
export const LOG_STREAM = {
  write: (line: string): boolean => stderr.write(stderr.isTTY ? readable(line, stderr.hasColors()) : line),
};

/** A worker's standard error holds its log, and whatever Node itself prints. */
export function relayLine(line: string): void {
  if (line.startsWith('{"level":') && line.endsWith("}\n")) LOG_STREAM.write(line);
  else stderr.write(line);
}

function readable(line: string, colored: boolean): string {
  const { level, time, msg, ...fields } = JSON.parse(line) as LogRecord;
  const paint = (color: (typeof COLORS)[LogLevel], text: string): string => (colored ? styleText(color, text) : text);
  const inert = (value: unknown): string => escapeControls(typeof value === "string" ? value : JSON.stringify(value));
  const details = Object.entries(fields).map(([name, value]) => `${paint("gray", `${name}=`)}${inert(value)}`);
  const head = [paint("gray", time.slice(11, 19)), paint(COLORS[level], level.toUpperCase().padEnd(5))];
  return `${[...head, inert(msg), ...details].join(" ")}\n`;
}

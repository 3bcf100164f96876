import { stderr } from "node:process";
import { styleText } from "node:util";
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

function readable(line: string, colored: boolean): string {
  const { level, time, msg, ...fields } = JSON.parse(line) as LogRecord;
  const paint = (color: (typeof COLORS)[LogLevel], text: string): string => (colored ? styleText(color, text) : text);
  const details = Object.entries(fields).map(([name, value]) => `${paint("gray", `${name}=`)}${inert(value)}`);
  const head = [paint("gray", time.slice(11, 19)), paint(COLORS[level], level.toUpperCase().padEnd(5))];
  return `${[...head, inert(msg), ...details].join(" ")}\n`;
}

/** A caller's text must not start a line of its own, or steer the terminal. */
function inert(value: unknown): string {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

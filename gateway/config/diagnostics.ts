import type { FieldPath } from "../../shared/json-schema.js";
export interface FileLine {
  file: string;
  line: number;
}

/** Something to tell the operator about a config file. Any value may be a secret, so a message never quotes one. */
export interface Diagnostic {
  at: FileLine;
  message: string;
}

export function formatDiagnostic({ at, message }: Diagnostic): string {
  return `${at.file}:${at.line}: ${message}`;
}

/** The config file can't be used. The message has one line for each cause. */
export class ConfigError extends Error {
  override readonly name = "ConfigError";

  constructor(diagnostics: Diagnostic[] | string) {
    super(
      typeof diagnostics === "string"
        ? diagnostics
        : [...new Set(inOrder(diagnostics).map(formatDiagnostic))].join("\n"),
    );
  }
}

export function inOrder(diagnostics: Diagnostic[]): Diagnostic[] {
  return diagnostics.toSorted((a, b) => a.at.file.localeCompare(b.at.file) || a.at.line - b.at.line);
}

/** A slip such as `api_key:sk-…` makes a secret part of a name, so only what reads as a name is shown. */
export function showName(name: string): string {
  const start =
    /^(?!sk-)(?:[A-Za-z]{1,20}\d{0,3}(?![A-Za-z\d])|\d{1,4}(?![A-Za-z\d])|[-_.*]){0,24}/.exec(name)?.[0] ?? "";
  return start === name ? name : `${start}…`;
}

export function showPath(path: FieldPath): string {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${showName(step)}`));
  return steps.join("").replace(/^\./, "");
}

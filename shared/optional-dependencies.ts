import { messageOf } from "./errors.js";

/** Node says only that it can't find a package. This adds why it may be missing. Any other error is given back. */
export function explainMissingPackage(error: unknown): unknown {
  const name = /Cannot find (?:package|module) '((?:@[\w.-]+\/)?\w[\w.-]*)['/]/.exec(messageOf(error))?.[1];
  if (name === undefined) return error;
  const message =
    `The package ${name} is not installed. The gateway, the commands and SQLite need Regogate's optional ` +
    "dependencies, which npm leaves out with --omit=optional, or when one fails to compile. " +
    "Run npm install --include=optional --foreground-scripts.";
  return new Error(message, { cause: error });
}

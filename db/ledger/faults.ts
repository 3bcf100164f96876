import { codeOf } from "../failures.js";

/** The database refused a value. It is up, the batch was rolled back, and its other calls may well pass. */
export function isDataFault(error: unknown): boolean {
  return error instanceof RangeError || /^(2[23]...|54000|SQLITE_(CONSTRAINT|MISMATCH|TOOBIG).*)$/.test(codeOf(error));
}

import { withReason, type RegogateError } from "./errors.js";

/** The connection of whoever waits for an answer. */
export interface Client {
  readonly destroyed: boolean;
}

export function clientClosed(): RegogateError {
  return withReason("invalid_request_error", "client_closed", "The client left before its request was served.");
}

/** A client that has given up takes its write for failed, and may send it again. So it must not be stored. */
export function assertWaiting(client: Client | undefined): void {
  if (!client?.destroyed) return;
  throw withReason("invalid_request_error", "client_closed", "The client left before its write was stored.");
}

import type { IncomingMessage } from "node:http";
import type { Caller } from "../../shared/caller.js";
import type { RegogateError } from "../../shared/errors.js";

/** What the steps of a request learn of it, for whatever accounts for it when it ends. */
export interface RequestFacts {
  /** Only one whose credential is known: the hash of an unknown key could be that of someone's password. */
  caller?: Caller;
  /** The error that the request ended with. */
  error?: RegogateError;
}

const FACTS = Symbol("request facts");

export function factsOf(request: IncomingMessage & { [FACTS]?: RequestFacts }): RequestFacts {
  return (request[FACTS] ??= {});
}

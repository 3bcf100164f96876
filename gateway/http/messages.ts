/**
 * Express gives each request and response a new prototype, after which V8 treats every one as a shape of its own, and
 * all code that touches them runs slowly. A server that makes them from these classes leaves it nothing to change.
 */
import { IncomingMessage, ServerResponse } from "node:http";
import type { Express } from "express";

class AppRequest extends IncomingMessage {}
class AppResponse<Request extends IncomingMessage> extends ServerResponse<Request> {}

/** Options for `createServer`. */
export const MESSAGE_CLASSES = { IncomingMessage: AppRequest, ServerResponse: AppResponse };

/** The classes can serve one app. */
export function adoptMessages(app: Express): void {
  app.request = Object.setPrototypeOf(AppRequest.prototype, app.request) as Express["request"];
  app.response = Object.setPrototypeOf(AppResponse.prototype, app.response) as Express["response"];
}

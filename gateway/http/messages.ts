/**
 * Express gives each request and response a new prototype, after which V8 treats every one as a shape of its own, and
 * all code that touches them runs slowly. A server that makes them from these classes leaves it nothing to change.
 * Without them, a call took about 40% more CPU. They rest on how Express chains its prototypes, so its version is pinned.
 */
import { IncomingMessage, ServerResponse, type RequestListener } from "node:http";
import type { Express } from "express";

class AppRequest extends IncomingMessage {}
class AppResponse<Request extends IncomingMessage> extends ServerResponse<Request> {}

/** Options for `createServer`. */
export const MESSAGE_CLASSES = { IncomingMessage: AppRequest, ServerResponse: AppResponse };

/** All apps of a process share the classes, so each message is told which app's settings apply to it. */
export function adoptMessages(app: Express): RequestListener {
  app.request = inherit(AppRequest.prototype, app.request);
  app.response = inherit(AppResponse.prototype, app.response);
  return (request, response) => void app(Object.assign(request, { app }), Object.assign(response, { app }));
}

/** An app's own prototype holds nothing but the app. Express's methods are one step further up. */
function inherit<Message>(prototype: object, ofApp: Message): Message {
  return Object.setPrototypeOf(prototype, Object.getPrototypeOf(ofApp) as object) as Message;
}

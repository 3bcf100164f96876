import type { ErrorRequestHandler, RequestHandler } from "express";
import { RegogateError } from "../../shared/errors.js";
import type { Log } from "../../shared/log.js";
import { asRegogateError, sendError } from "./errors.js";

/** The path is not repeated, since it may hold a key. */
export function noSuchRoute(routes: { method: string; path: string }[]): RequestHandler {
  return (request) => {
    const methods = routes.filter(({ path }) => path === request.path).map(({ method }) => method.toUpperCase());
    const hint = methods.length > 0 ? ` This path takes ${methods.join(" or ")}, not ${request.method}.` : "";
    throw new RegogateError("not_found_error", `There is no such route.${hint}`);
  };
}

export function answerErrors(log: Log): ErrorRequestHandler {
  return (thrown: unknown, request, response, _next) => {
    const error = asRegogateError(thrown, request, log);
    if (response.headersSent) response.destroy();
    else sendError(response, error);
  };
}

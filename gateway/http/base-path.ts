/** `regogate.base_path`. It is taken off each request at the door, so routes, rules, logs and metrics never see it. */
import type { RequestListener } from "node:http";
import type { RequestHandler } from "express";
import { RegogateError } from "../../shared/errors.js";

/** RFC 9728 puts a resource's metadata at the root of its host, followed by the resource's whole path. */
export const RESOURCE_METADATA = "/.well-known/oauth-protected-resource";

/** Takes the place of a path that is not ours. No client can send it, since it has spaces. */
const OUTSIDE = "/outside the base path";

/** Its characters mean nothing special in a URL, a cookie's path, HTML or a shell. */
export function isBasePath(text: string): boolean {
  return /^(\/(?!\.)[\w.~-]+)*\/?$/.test(text) && text.length <= 200;
}

export function underBasePath(app: RequestListener, basePath: string): RequestListener {
  if (basePath === "") return app;
  const metadata = RESOURCE_METADATA + basePath;

  function ownUrl(url: string): string {
    if (isBelow(url, basePath))
      return url[basePath.length] === "/" ? url.slice(basePath.length) : `/${url.slice(basePath.length)}`;
    if (isBelow(url, metadata)) return RESOURCE_METADATA + url.slice(metadata.length);
    // A proxy may send the whole address.
    const path = url.replace(/^https?:\/\/[^/?]*/i, "");
    return path === url ? OUTSIDE : ownUrl(path.startsWith("/") ? path : "");
  }

  return (request, response) => {
    request.url = ownUrl(request.url ?? "");
    app(request, response);
  };
}

function isBelow(url: string, path: string): boolean {
  const next = url[path.length];
  return url.startsWith(path) && (next === undefined || next === "/" || next === "?");
}

export function refusingOutside(basePath: string): RequestHandler {
  const message = `There is no such route. Every path of this gateway begins with ${basePath}, which a proxy must pass on.`;
  return ({ url }, _, next) => next(url === OUTSIDE ? new RegogateError("not_found_error", message) : undefined);
}

import { parse, serialize } from "cookie";
import type { Request, Response } from "express";
import { withReason } from "../../shared/errors.js";

export interface Cookie {
  name: string;
  sameSite: "strict" | "lax";
}

/** Cookies, and the guard against requests that another site makes a browser send. */
export class Browser {
  readonly #publicOrigin: string | undefined;

  constructor(
    publicUrl: string | undefined,
    readonly basePath: string,
  ) {
    this.#publicOrigin = publicUrl === undefined ? undefined : new URL(publicUrl).origin;
  }

  /** Where browsers and clients reach the gateway. A route's path may follow it. */
  url(request: Request): string {
    return this.#origin(request) + this.basePath;
  }

  #origin(request: Request): string {
    return this.#publicOrigin ?? `${request.protocol}://${request.host}`;
  }

  /** Another site can't add a header without a preflight, which the gateway never grants. */
  isConsole(request: Request): boolean {
    const { origin, "x-regogate-console": mark } = request.headers;
    if (mark !== "1") return false;
    // A proxy that ends TLS may not say so, which is why the page may be https when the request seems not to be.
    const ours = [this.#publicOrigin, `${request.protocol}://${request.host}`, `https://${request.host}`];
    return origin === undefined || ours.includes(origin);
  }

  assertConsole(request: Request): void {
    if (this.isConsole(request)) return;
    const message =
      "This route needs the header `x-regogate-console: 1`, from a page of this gateway. " +
      "Behind a proxy that rewrites Host, set regogate.public_url.";
    throw withReason("permission_error", "cross_site_request", message);
  }

  read(request: Request, cookie: Cookie): string | undefined {
    const value = parse(request.headers.cookie ?? "")[this.#nameOf(request, cookie)];
    return value === "" ? undefined : value;
  }

  write(response: Response, cookie: Cookie, value: string, lifetimeMs: number): void {
    const { req: request } = response;
    const secure = this.#isSecure(request) || request.headers.origin === `https://${request.host}`;
    const path = this.basePath || "/";
    const attributes = { maxAge: Math.ceil(lifetimeMs / 1000), path, httpOnly: true, sameSite: cookie.sameSite };
    response.append("set-cookie", serialize(this.#nameOf(request, cookie), value, { ...attributes, secure }));
  }

  clear(response: Response, cookie: Cookie): void {
    this.write(response, cookie, "", 0);
  }

  /**
   * `__Host-` keeps a neighbouring subdomain from planting the cookie. Browsers honour it only over https, and only for
   * the path `/`, at which the other applications behind an ingress would be sent the session.
   */
  #nameOf(request: Request, { name }: Cookie): string {
    if (!this.#isSecure(request)) return name;
    return `${this.basePath === "" ? "__Host-" : "__Secure-"}${name}`;
  }

  #isSecure(request: Request): boolean {
    return this.#origin(request).startsWith("https:");
  }
}

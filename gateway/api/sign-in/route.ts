import type { Static, TObject, TSchema } from "@sinclair/typebox";
import { Router, type Request, type Response } from "express";
import { readBody } from "../../../shared/body.js";
import { BoundedQueue } from "../../../shared/capacity.js";
import type { Browser } from "../../auth/browser.js";
import type { IdentityProvider } from "../../auth/oidc/provider.js";
import type { Passwords } from "../../auth/passwords.js";
import type { Sessions } from "../../auth/sessions.js";
import type { Oidc } from "../../config/oidc.js";
import { sendJson } from "../../http/errors.js";
import { parseBody } from "../../http/json-body.js";
import { validate } from "../../http/validate.js";
import type { Services } from "../route.js";

/** What the sign-in routes are built on. */
export interface SignIn {
  services: Services;
  browser: Browser;
  sessions: Sessions;
  passwords: Passwords;
  oidc: { settings: Oidc; provider: IdentityProvider } | undefined;
}

export interface Exchange extends SignIn {
  request: Request;
  response: Response;
}

/** An answer that sends the browser on. */
export class Redirect {
  constructor(readonly location: string) {}
}

type Method = "get" | "post";

interface Declaration<Input extends TObject, Output extends TSchema, M extends Method, Path extends string> {
  /** A POST is refused unless it comes from the console's page. */
  method: M;
  path: Path;
  summary: string;
  /** The query of a GET, or else the body. */
  input: Input;
  /** `null` for a route that answers with a redirect. */
  output: Output | null;
  /** It needs no credential. */
  public: boolean;
}

export interface SignInRoute<
  Input extends TObject = TObject,
  Output extends TSchema = TSchema,
  M extends Method = Method,
  Path extends string = string,
> extends Declaration<Input, Output, M, Path> {
  serve(raw: unknown, exchange: Exchange): Promise<unknown>;
}

export function signInRoute<Input extends TObject, Output extends TSchema, M extends Method, Path extends string>({
  answer,
  ...declaration
}: Declaration<Input, Output, M, Path> & {
  answer: (input: Static<Input>, exchange: Exchange) => Promise<NoInfer<Static<Output>> | Redirect>;
}): SignInRoute<Input, Output, M, Path> {
  const isQuery = declaration.method === "get";
  return { ...declaration, serve: (raw, exchange) => answer(validate(declaration.input, raw, isQuery), exchange) };
}

/** Strangers may send these bodies. */
const MAX_BODY_BYTES = 2 ** 16;

export function signInRouter(routes: SignInRoute[], signIn: SignIn): Router {
  const router = Router();
  // Strangers can cause writes here, which must not crowd out those of the admin API.
  const line = new BoundedQueue("people signing in", { running: 96, waiting: 512 });
  for (const route of routes) {
    router[route.method](route.path, async (request, response) => {
      if (route.method === "post") signIn.browser.assertConsole(request);
      const raw = route.method === "get" ? queryOf(request) : parseBody(await readBody(request, MAX_BODY_BYTES));
      const answer = await line.run(() => route.serve(raw, { ...signIn, request, response }));
      if (answer instanceof Redirect) redirect(response, answer);
      else sendJson(response, 200, answer);
    });
  }
  return router;
}

function queryOf({ originalUrl }: Request): Record<string, string> {
  return Object.fromEntries(new URLSearchParams(/\?.*/s.exec(originalUrl)?.[0]));
}

function redirect(response: Response, { location }: Redirect): void {
  response.writeHead(302, { location, "cache-control": "no-store", "referrer-policy": "no-referrer" }).end();
}

/** Its types are structural, so that it needs neither Express nor Express's types to be installed. */
import { isIP } from "node:net";
import type { AnyResource, Decision, Identity } from "../../shared/decision.js";
import { refusal, RegogateError, unauthenticated } from "../../shared/errors.js";
import { presentedSecret, type Headers } from "../../shared/headers.js";
import { Text, validateArgument, validateContext } from "../library/arguments.js";
import type { Pdp, RequestContext } from "../library/pdp.js";
import { validateResource } from "../library/resource.js";
import { withMethods } from "../library/settings.js";

/** What the route's handler finds in `res.locals.regogate`. */
export interface Authorization {
  principal: Identity;
  decision: Decision;
}

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express's types are extended only through this namespace.
  namespace Express {
    interface Locals {
      /** Set by `authorize`. */
      regogate?: Authorization;
    }
  }
}

interface IncomingRequest {
  headers: Headers;
  ip?: string | undefined;
}

interface OutgoingResponse {
  locals: Express.Locals;
  setHeader(name: string, value: string): unknown;
  status(code: number): { json(body: unknown): unknown };
}

type Middleware<Request> = (request: Request, response: OutgoingResponse, next: (error?: Error) => void) => void;

/** A function is called for each request whose key is valid. */
type PerRequest<Request, Value> = Value | ((request: Request, principal: Identity) => Value | Promise<Value>);

const PdpArgument = withMethods(["decide", "identify"], "what `await createPdp(...)` or `connectPdp(...)` gives");

/**
 * Lets a request through only if the key that it presents may do the action on the resource. Any other request is
 * answered as the gateway would answer it. The resource is the platform unless one is given, and the
 * context has the request's address and headers unless it names others.
 */
export function authorize<Request extends IncomingRequest = IncomingRequest & { params: Record<string, string> }>(
  pdp: Pdp<string>,
  action: string,
  resource: PerRequest<Request, AnyResource> = { type: "platform" },
  context: PerRequest<Request, RequestContext> = {},
): Middleware<Request> {
  validateArgument(PdpArgument, pdp, "pdp");
  validateArgument(Text, action, "action");
  if (typeof resource !== "function") validateResource(resource, undefined);
  if (typeof context !== "function") validateContext(context);

  async function authorizationOf(request: Request): Promise<Authorization> {
    const principal = await pdp.identify(presentedSecret(request.headers));
    if (!principal) throw unauthenticated("unknown_principal", "The key is unknown, expired or blocked.");
    const named = typeof resource === "function" ? await resource(request, principal) : resource;
    const given = validateContext(typeof context === "function" ? await context(request, principal) : context);
    // Behind a trusted proxy, `ip` is whatever a header said.
    const address = isIP(request.ip ?? "") === 0 ? undefined : request.ip;
    const decision = await pdp.decide({
      principal,
      action,
      resource: named,
      context: { address, headers: request.headers, ...given },
    });
    if (!decision.allow) throw refusal(decision);
    return { principal, decision };
  }

  return (request, response, next) => {
    authorizationOf(request)
      .then((authorization) => {
        response.locals.regogate = authorization;
        next();
      })
      .catch((error: unknown) => {
        if (!(error instanceof RegogateError)) throw error;
        refuse(response, error);
      })
      .catch((error: unknown) => {
        // Express takes `next(undefined)` and `next("route")` as leave to go on.
        next(error instanceof Error ? error : new Error("The resource could not be determined.", { cause: error }));
      });
  };
}

function refuse(response: OutgoingResponse, error: RegogateError): void {
  const { type, status, param, reasons, headers } = error;
  // The cause of an outage names the host's own machines.
  const message = type === "unavailable" ? "The policy decision point is unavailable." : error.message;
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  if (status === 401) response.setHeader("www-authenticate", "Bearer");
  response.status(status).json({ error: { message, type, param, code: String(status), reasons } });
}

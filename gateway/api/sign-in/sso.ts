import { Type } from "@sinclair/typebox";
import { RegogateError, unauthenticated } from "../../../shared/errors.js";
import { fields, optional, Text } from "../../../shared/schema.js";
import type { Browser, Cookie } from "../../auth/browser.js";
import { newToken } from "../../auth/holders.js";
import type { CodeFlow } from "../../auth/oidc/code-flow.js";
import { principalOfClaims } from "../../auth/oidc/users.js";
import { throttled } from "../../auth/throttle.js";
import { asRegogateError } from "../../http/errors.js";
import { Reply } from "../../http/reply.js";
import { callerAddress, requestId } from "../../http/request.js";
import { route } from "../route.js";
import { SIGN_IN, type SignInContext } from "./session.js";

/** Lax, since it must come along when the provider sends the browser back. */
const COOKIE: Cookie = { name: "regogate_sso", sameSite: "lax" };
const LIFETIME_MS = 15 * 60_000;
const CALLBACK = "/sso/callback";
const HOME = "/ui/";

export const startSso = route({
  ...SIGN_IN,
  method: "get",
  path: "/sso/start",
  summary: "Send the browser to the identity provider",
  public: true,
  input: fields({ return_to: optional(Type.String({ description: "A path of the console" })) }),
  status: 302,
  handle: ({ return_to }, context) =>
    inBrowser(context, async (setup) => {
      const { browser } = context.services;
      const { authorizationUrl } = await import("../../auth/oidc/code-flow.js");
      const secret = newToken();
      const location = await authorizationUrl({ ...setup, secret });
      const destination = Buffer.from(consolePath(return_to ?? "", browser)).toString("base64url");
      browser.write(context.response, COOKIE, `${secret}.${destination}`, LIFETIME_MS);
      return location;
    }),
});

export const finishSso = route({
  ...SIGN_IN,
  method: "get",
  path: CALLBACK,
  summary: "Sign in with the identity provider's answer, and go on to the console",
  public: true,
  // Providers add parameters of their own.
  input: Type.Object({ code: optional(Text), state: optional(Text), error: optional(Text) }),
  status: 302,
  handle: (_, context) =>
    inBrowser(context, async (setup) => {
      const { request, response, services } = context;
      const { browser, callers, sessions } = services;
      const [secret, destination = ""] = browser.read(request, COOKIE)?.split(".") ?? [];
      if (!secret) throw unauthenticated("invalid_state", "This browser did not begin a sign-in, or took too long.");
      browser.clear(response, COOKIE);
      const { redeem } = await import("../../auth/oidc/code-flow.js");
      // Each made-up code costs a request under our client's name, for which the provider may shut everyone out.
      const claims = await throttled(services.database, { method: "sso", address: callerAddress(request) }, () =>
        redeem({ ...setup, secret }, /\?.*/s.exec(request.originalUrl)?.[0] ?? ""),
      );
      const origin = { request_id: requestId(request), route: CALLBACK };
      const principal = await principalOfClaims(services, setup.settings, claims, origin, request.socket);
      await sessions.begin(response, "sso", (await callers.load(principal, request)).caller);
      return consolePath(Buffer.from(destination, "base64url").toString(), browser);
    }),
});

/** A person is looking, so a failure goes to the console's sign-in page, as a code of ours. */
async function inBrowser(
  { request, services: { log, browser, oidc } }: SignInContext,
  step: (setup: Omit<CodeFlow, "secret">) => Promise<string>,
): Promise<Reply> {
  const registration = oidc?.settings.client;
  if (!registration) throw new RegogateError("not_found_error", "Single sign-on needs regogate.oidc.client_id.");
  try {
    return redirect(await step({ ...oidc, registration, redirectUri: browser.url(request) + CALLBACK, log }));
  } catch (thrown) {
    const { reasons, type, message } = asRegogateError(thrown, request, log);
    const code = reasons[0]?.code ?? type;
    log.info({ request_id: requestId(request), code }, `Single sign-on was refused. ${message}`);
    return redirect(`${browser.basePath}${HOME}?sign_in_error=${code}`);
  }
}

function redirect(location: string): Reply {
  return new Reply({ location, "referrer-policy": "no-referrer" }, "");
}

/** Anything but a page of the console becomes its home, so the link can't be used to send people elsewhere. */
function consolePath(path: string, { basePath }: Browser): string {
  const [base, home] = ["http://gateway.invalid", basePath + HOME];
  if (!path.startsWith(`${basePath}/ui`) || !URL.canParse(path, base)) return home;
  const { pathname, search, hash } = new URL(path, base);
  const whole = pathname + search + hash;
  return `${pathname}/`.startsWith(home) && whole.length <= 2000 ? whole : home;
}

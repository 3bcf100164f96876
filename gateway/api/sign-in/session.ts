import { Type, type Static } from "@sinclair/typebox";
import type { Password } from "../../../db/sign-in/passwords.js";
import type { Authentication, Caller } from "../../../shared/caller.js";
import { invalid } from "../../../shared/errors.js";
import { normalUserId } from "../../../shared/names.js";
import { choice, fields, Flag, nullable, optional, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import { principalOfKey } from "../../auth/credentials.js";
import { holderMark } from "../../auth/holders.js";
import { passwordsOf, principalOf } from "../../auth/passwords.js";
import { HOLDER_HEADER, wrongPassword } from "../../auth/sessions.js";
import { throttled } from "../../auth/throttle.js";
import { callerAddress, unknownParty } from "../../http/request.js";
import type { RouteContext } from "../../http/route.js";
import { route, type ApiServices } from "../route.js";

export type SignInContext = RouteContext<ApiServices, true>;

/** Anyone can cause writes on the sign-in routes, which must not crowd out those of the admin API. */
export const SIGN_IN = {
  section: "Sign-in",
  queue: { what: "people signing in", running: 96, waiting: 512, spare: 24 },
};

/** What the console's sign-in page sends before it has a session. */
export const FROM_SIGN_IN_PAGE = { ...SIGN_IN, method: "post", fromConsole: true, public: true } as const;

export const SessionView = fields({
  via: choice(["master", "key", "password", "sso", "jwt"]),
  user_id: nullable(Text),
  user_email: nullable(Text),
  user_alias: nullable(Text),
  key_id: nullable(Text),
  key_kind: nullable(Text),
  team_id: nullable(Type.String({ description: "The team that pays for calls." })),
  organization_id: nullable(Type.String({ description: "The organization that pays for calls." })),
  expires_at: nullable(Timestamp),
});

export type SessionView = Static<typeof SessionView>;

function showSession({ via, expires_at }: Pick<Authentication, "via" | "expires_at">, caller: Caller): SessionView {
  const { key, user, team, organization } = caller;
  const end = Math.min(expires_at ?? Infinity, key?.expires_at ?? Infinity);
  return {
    via,
    user_id: user?.id ?? null,
    user_email: user?.email ?? null,
    user_alias: user?.alias ?? null,
    key_id: key?.id ?? null,
    key_kind: key?.kind ?? caller.confinement?.kind ?? null,
    team_id: team?.id ?? null,
    organization_id: organization?.id ?? null,
    expires_at: end === Infinity ? null : timestamp(end),
  };
}

export const signInMethods = route({
  ...SIGN_IN,
  method: "get",
  path: "/auth/methods",
  summary: "Tell whether single sign-on is offered",
  public: true,
  input: fields({}),
  output: fields({ sso: Flag }),
  handle: (_, { services }) => ({ sso: services.oidc?.settings.client !== undefined }),
});

export const sessionInfo = route({
  ...SIGN_IN,
  method: "get",
  path: "/auth/session",
  summary: "Tell whom the credential names, and who pays for its calls",
  input: fields({}),
  output: SessionView,
  handle(_, context) {
    context.response.setHeader(HOLDER_HEADER, holderMark(context.caller.principal));
    return showSession(context, context.caller);
  },
});

export const Credential = Type.String({ minLength: 1, maxLength: 1024 });

export const login = route({
  ...FROM_SIGN_IN_PAGE,
  path: "/auth/login",
  summary: "Sign in with a key, or with a username and a password",
  input: fields({ key: optional(Credential), username: optional(Credential), password: optional(Credential) }),
  output: SessionView,
  handle({ key, username, password }, context) {
    if (key && (username ?? password)) throw invalid("key", "can't be sent with a username or a password.");
    if (key) return withKey(key.trim(), context);
    if (!username) throw invalid("username", "or `key` is required.");
    if (!password) throw invalid("password", "is required.");
    return withPassword(normalUserId(username.trim()), password, context);
  },
});

function withKey(secret: string, { request, response, services }: SignInContext): Promise<SessionView> {
  return throttled(services.database, { method: "key", address: callerAddress(request) }, async () => {
    const principal = principalOfKey(secret, await services.masterKeyHash());
    const { caller } = await services.callers.load(principal, request);
    return showSession(await services.sessions.begin(response, principal.type, caller), caller);
  });
}

function withPassword(name: string, password: string, context: SignInContext): Promise<SessionView> {
  const { database, reader } = context.services;
  return throttled(database, { method: "password", address: callerAddress(context.request), name }, async () => {
    const [byId, [byEmail]] = await Promise.all([reader.user(name), reader.find("user", { where: { email: name } })]);
    const user = byId ?? byEmail;
    const live = user ? (await passwordsOf(database, user)).live : [];
    const typed = await context.services.passwords.find(password, live, unknownParty(context.request, name));
    if (!typed || !user) throw wrongPassword();
    return beginWithPassword(context, user.id, typed);
  });
}

export async function beginWithPassword(
  context: SignInContext,
  user_id: string,
  password: Password,
): Promise<SessionView> {
  const { caller } = await context.services.callers.load(principalOf(user_id, password), context.request);
  // Replacing a password ends its sessions, and so must end one that is just being made.
  return showSession(await context.services.sessions.begin(context.response, "password", caller, password), caller);
}

export const logout = route({
  ...FROM_SIGN_IN_PAGE,
  path: "/auth/logout",
  summary: "End the session, if there is one",
  input: fields({}),
  output: fields({}),
  async handle(_, { response, services }) {
    await services.sessions.end(response);
    return {};
  },
});

import { Type, type Static } from "@sinclair/typebox";
import { holdPassword, type Password } from "../../../db/sign-in/passwords.js";
import { assertStanding, loadCaller, type Caller } from "../../../shared/caller.js";
import { invalid, unauthenticated, type RegogateError } from "../../../shared/errors.js";
import { normalUserId } from "../../../shared/names.js";
import { choice, fields, Flag, nullable, optional, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import type { Identity } from "../../auth/credentials.js";
import { passwordOf, principalOf } from "../../auth/passwords.js";
import { throttled } from "../../auth/throttle.js";
import { callerAddress } from "../../http/request.js";
import { signInRoute, type Exchange } from "./route.js";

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

function showSession({ via, expires_at }: Identity, caller: Caller): SessionView {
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

export const methods = signInRoute({
  method: "get",
  path: "/auth/methods",
  summary: "Tell whether single sign-on is offered",
  public: true,
  input: fields({}),
  output: fields({ sso: Flag }),
  answer: (_, { oidc }) => Promise.resolve({ sso: oidc?.settings.client !== undefined }),
});

export const session = signInRoute({
  method: "get",
  path: "/auth/session",
  summary: "Tell whom the credential names, and who pays for its calls",
  public: false,
  input: fields({}),
  output: SessionView,
  async answer(_, { request, services }) {
    const identity = await services.credentials.identify(request);
    const caller = await loadCaller(services.reader, identity.principal);
    assertStanding(caller);
    return showSession(identity, caller);
  },
});

export const Secret = Type.String({ minLength: 1, maxLength: 1024 });

export const login = signInRoute({
  method: "post",
  path: "/auth/login",
  summary: "Sign in with a key, or with a username and a password",
  public: true,
  input: fields({ key: optional(Secret), username: optional(Secret), password: optional(Secret) }),
  output: SessionView,
  answer({ key, username, password }, exchange) {
    if (key && (username ?? password)) throw invalid("key", "can't be sent with a username or a password.");
    if (key) return withKey(key.trim(), exchange);
    if (!username) throw invalid("username", "or `key` is required.");
    if (!password) throw invalid("password", "is required.");
    return withPassword(normalUserId(username.trim()), password, exchange);
  },
});

function withKey(secret: string, { request, response, services, sessions }: Exchange): Promise<SessionView> {
  return throttled(services.database, { method: "key", address: callerAddress(request) }, async () => {
    const principal = await services.credentials.ofKey(secret);
    const caller = await loadCaller(services.reader, principal);
    assertStanding(caller);
    return showSession(await sessions.begin(response, principal.type, caller), caller);
  });
}

function withPassword(name: string, password: string, exchange: Exchange): Promise<SessionView> {
  const { database, reader } = exchange.services;
  return throttled(database, { method: "password", address: callerAddress(exchange.request), name }, async () => {
    const [byId, [byEmail]] = await Promise.all([reader.user(name), reader.find("user", { where: { email: name } })]);
    const user = byId ?? byEmail;
    const live = user && (await passwordOf(database, user)).live;
    if (!(await exchange.passwords.matches(password, live?.hash)) || !user || !live) throw wrongPassword();
    return beginWithPassword(exchange, user.id, live);
  });
}

export async function beginWithPassword(exchange: Exchange, user_id: string, password: Password): Promise<SessionView> {
  const caller = await loadCaller(exchange.services.reader, principalOf(user_id, password));
  assertStanding(caller);
  // Replacing a password ends its sessions, and so must end one that is just being made.
  const identity = await exchange.sessions.begin(exchange.response, "password", caller, async (trx) => {
    if (!(await holdPassword(trx, password))) throw wrongPassword();
  });
  return showSession(identity, caller);
}

function wrongPassword(): RegogateError {
  return unauthenticated("wrong_password", "The username or the password is wrong.");
}

export const logout = signInRoute({
  method: "post",
  path: "/auth/logout",
  summary: "End the session, if there is one",
  public: true,
  input: fields({}),
  output: fields({}),
  async answer(_, { response, sessions }) {
    await sessions.end(response);
    return {};
  },
});

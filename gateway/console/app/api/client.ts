/** Calls the API. Its types are read off the route declarations, so that a changed route fails the console's build. */
import type { Static } from "@sinclair/typebox";
import type { Reason } from "../../../../shared/decision.js";
import type { KeyView } from "../../../api/keys/view.js";
import type { ApiRoute } from "../../../api/route.js";
import type * as declared from "../../../api/routes.js";
import type { SessionView } from "../../../api/sign-in/session.js";
import type { DryRunView } from "../../../api/writes/dry-run.js";
import { BASE_PATH } from "../state/base-path.js";
import { createStore } from "../state/store.js";
import { sendUntilAnswered } from "./repeats.js";

export type { DryRunView, KeyView, SessionView };

type Declared = Extract<(typeof declared)[keyof typeof declared], ApiRoute>;

/** Each route by its method and path, such as `get /key/list`. */
type ApiRoutes = {
  [R in Declared as string extends R["path"] ? never : `${R["method"]} ${R["path"]}`]: {
    input: Static<NonNullable<R["input"]>>;
    output: Static<NonNullable<R["output"]>>;
  };
};

export type ApiInput<Name extends keyof ApiRoutes> = ApiRoutes[Name]["input"];
export type ApiOutput<Name extends keyof ApiRoutes> = ApiRoutes[Name]["output"];
export type SortOf<Name extends keyof ApiRoutes> =
  ApiInput<Name> extends { sort_by?: infer Sort } ? NonNullable<Sort> : never;

export type IssuedKeyView = ApiOutput<"post /key/generate">;
export type OrganizationListItem = ApiOutput<"get /v2/organization/list">["organizations"][number];
export type TeamListItem = ApiOutput<"get /v2/team/list">["teams"][number];
export type UserInfo = ApiOutput<"get /v2/user/info">;
export type UserListItem = ApiOutput<"get /user/list">["users"][number];
export type KeyListItem = Exclude<ApiOutput<"get /key/list">["keys"][number], string>;
export type MemberListItem = ApiOutput<"get /team/member_list">["members"][number];
export type AuditLogItem = ApiOutput<"get /audit">["audit_logs"][number];
export type PolicyInfo = ApiOutput<"get /policy/info">;
export type ResourceQuery = ApiInput<"post /policy/explain">["resource"];

/** Limits, as every level shows them. */
export type LimitsView = Omit<OrganizationListItem["litellm_budget_table"], "budget_id" | "model_max_budget">;

export type ModelLimitsView = Pick<KeyView, "model_max_budget" | "model_rpm_limit" | "model_tpm_limit">;

/** Whom a key belongs to and is charged to. */
export type KeyHolders = Pick<ApiInput<"post /key/generate">, "user_id" | "team_id" | "organization_id">;

/** An organization or a team: something that has members. */
export interface NamedGroup {
  type: "organization" | "team";
  id: string;
  name: string;
}

interface ApiErrorBody {
  message: string;
  param?: string | null;
  reasons?: Reason[];
  request_id?: string;
}

/** What the gateway answered in place of a result, or a fault in a form. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    readonly body: ApiErrorBody,
  ) {
    super(body.message);
  }
}

/** Counts the 401 answers. Each means that the session may have ended. */
export const rejections = createStore(0);

/** The answer to a write was lost, and its repeat found the session over. The write may be what ended it. */
export const endedByLostWrite = createStore(false);

/** Whom this page shows as signed in. The gateway refuses its requests once the browser's session is someone else's. */
export const sessionHolder = createStore<string | undefined>(undefined);
const HOLDER_HEADER = "x-regogate-holder";

export interface SendOptions {
  signal?: AbortSignal;
  /** The request is that key's, and not the session's. */
  key?: string | undefined;
  /** The team that pays, in place of the session's usual payer. */
  team?: string | undefined;
  idempotencyKey?: string;
  /** `null` takes the session as it is, whoever's that may be. */
  holder?: string | null | undefined;
}

/** The browser's session, or why there is none. */
export async function readSession(): Promise<{ session: SessionView; holder: string | undefined } | ApiError> {
  try {
    const sent = send("get /auth/session", {}, { holder: null });
    const session = (await readJson(sent)) as SessionView;
    return { session, holder: (await sent).headers.get(HOLDER_HEADER) ?? undefined };
  } catch (error) {
    if (error instanceof ApiError && error.status === 401) return error;
    throw error;
  }
}

/** Every other route is a write of the admin API. */
const NO_WRITE = /^get | \/(auth|onboarding|policy|directory|mcp-rest)\/|\/info$/;

export function api<Name extends keyof ApiRoutes>(
  route: Name,
  input: ApiInput<Name>,
  { team }: Pick<SendOptions, "team"> = {},
): Promise<ApiOutput<Name>> {
  return NO_WRITE.test(route) ? readJson(send(route, input, { team })) : sendWrite(route, input);
}

/** A write that is yet to be sent, so that what is shown of it and what is sent can't differ. */
export interface Write<Answer> {
  dryRun: () => Promise<DryRunView>;
  send: () => Promise<Answer>;
}

export function writeOf<Name extends keyof ApiRoutes>(route: Name, input: ApiInput<Name>): Write<ApiOutput<Name>> {
  return {
    dryRun: async () => (await readJson(send(`${route}?dry_run=true`, input))) as DryRunView,
    send: () => api(route, input),
  };
}

/** The answer repeats one that was lost, and has `null` for its secret. */
export function lacksSecret(answer: object): boolean {
  return "secret_withheld" in answer;
}

async function readJson(sent: Promise<Response>): Promise<unknown> {
  return (await sent).json().catch(() => {
    throw new ApiError(0, { message: "The answer was cut off. Try again." });
  });
}

const isLost = (error: unknown): error is ApiError =>
  error instanceof ApiError && (error.status === 0 || error.status >= 500);
const isRevoked = (error: unknown): boolean =>
  error instanceof ApiError && error.status === 401 && error.body.reasons?.[0]?.code !== "session_changed";
const isMade = (error: unknown): boolean =>
  error instanceof ApiError && error.body.reasons?.[0]?.code === "already_made";

async function sendWrite(route: string, input: object): Promise<unknown> {
  // A repeat belongs to whoever sent the first try.
  const holder = sessionHolder.get();
  const attempt = (idempotencyKey: string, isRepeat: boolean): Promise<unknown> =>
    readJson(send(route, input, { idempotencyKey, holder })).catch((error: unknown) => {
      if (isRepeat && isRevoked(error)) endedByLostWrite.set(true);
      throw error;
    });
  try {
    return await sendUntilAnswered(JSON.stringify([route, input]), attempt, (error) => isLost(error) || isMade(error));
  } catch (error) {
    if (isMade(error)) throw new ApiError(409, { message: "This is saved already. Close this to see the result." });
    if (!isLost(error)) throw error;
    const message =
      "The gateway failed or didn't answer, so this may or may not be saved. Send it again unchanged: it won't be done twice.";
    throw new ApiError(error.status, { ...error.body, message });
  }
}

/** For a route that is asked for a file. */
export async function download<Name extends keyof ApiRoutes>(route: Name, input: ApiInput<Name>): Promise<Blob> {
  return (await send(route, input)).blob().catch(() => {
    throw new ApiError(0, { message: "The file was cut off. Try again." });
  });
}

/** The session's cookie counts only beside the console's header, which no other site can make a browser send. */
export async function send(
  route: string,
  fields: object,
  { signal, key, team, idempotencyKey, holder = sessionHolder.get() }: SendOptions = {},
): Promise<Response> {
  const [method = "", template = ""] = route.split(" ");
  const [path, input] = withPathParams(template, fields);
  const isGet = method === "get";
  const response = await fetch(BASE_PATH + (isGet ? withQuery(path, input) : path), {
    method: method.toUpperCase(),
    headers: {
      "x-regogate-console": "1",
      ...(key && { authorization: `Bearer ${key}` }),
      ...(holder && { [HOLDER_HEADER]: holder }),
      ...(team && { "x-litellm-team-id": team }),
      ...(idempotencyKey && { "idempotency-key": idempotencyKey }),
      ...(!isGet && { "content-type": "application/json" }),
    },
    credentials: key ? "omit" : "same-origin",
    body: isGet ? null : JSON.stringify(input),
    signal,
  }).catch(() => {
    throw new ApiError(0, { message: "The gateway can't be reached. Check your connection, and try again." });
  });
  if (response.ok) return response;
  if (response.status === 401 && !key && !/^\/(auth|onboarding)\//.test(path)) rejections.set(rejections.get() + 1);
  const { error } = (await response.json().catch(() => ({}))) as { error?: ApiErrorBody };
  throw new ApiError(response.status, error?.message ? error : { message: `The gateway answered ${response.status}.` });
}

/** Each `:name` in the path takes that field, which is then not sent again. */
function withPathParams(template: string, fields: object): [path: string, rest: object] {
  const rest = new Map<string, unknown>(Object.entries(fields));
  const path = template.replace(/:(\w+)/g, (_, name: string) => {
    const value = String(rest.get(name));
    rest.delete(name);
    return encodeURIComponent(value);
  });
  return [path, Object.fromEntries(rest)];
}

function withQuery(path: string, input: object): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(input) as [string, string | number | boolean | string[] | null][]) {
    // The gateway splits a lone value at its commas, and takes repeated ones as they are.
    const values = Array.isArray(value) && value.length === 1 ? [...value, ...value] : [value ?? []].flat();
    for (const one of values) query.append(name, String(one));
  }
  return query.size === 0 ? path : `${path}?${query.toString()}`;
}

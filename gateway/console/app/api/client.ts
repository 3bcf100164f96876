import type { Reason } from "../../../../shared/decision.js";
import { createStore } from "../state/store.js";
import type { ApiInput, ApiOutput, ApiRoutes } from "./types.js";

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

export async function api<Name extends keyof ApiRoutes>(route: Name, input: ApiInput<Name>): Promise<ApiOutput<Name>> {
  return (await (await send(route, input)).json()) as ApiOutput<Name>;
}

/** For a route that is asked for a file. */
export async function download<Name extends keyof ApiRoutes>(route: Name, input: ApiInput<Name>): Promise<Blob> {
  return (await send(route, input)).blob().catch(() => {
    throw new ApiError(0, { message: "The file was cut off. Try again." });
  });
}

/**
 * The session's cookie counts only beside the console's header, which no other site can make a browser send. With a
 * `key`, the request is that key's and not the session's.
 */
export async function send(
  route: string,
  input: object,
  { signal, key }: { signal?: AbortSignal; key?: string } = {},
): Promise<Response> {
  const [method = "", path = ""] = route.split(" ");
  const isGet = method === "get";
  const response = await fetch(isGet ? withQuery(path, input) : path, {
    method: method.toUpperCase(),
    headers: {
      "x-regogate-console": "1",
      ...(key && { authorization: `Bearer ${key}` }),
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

function withQuery(path: string, input: object): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(input) as [string, string | number | boolean | string[] | null][]) {
    // The gateway splits a lone value at its commas, and takes repeated ones as they are.
    const values = Array.isArray(value) && value.length === 1 ? [...value, ...value] : [value ?? []].flat();
    for (const one of values) query.append(name, String(one));
  }
  return query.size === 0 ? path : `${path}?${query.toString()}`;
}

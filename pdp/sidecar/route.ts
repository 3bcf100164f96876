import type { IncomingMessage } from "node:http";
import { readBody } from "../../shared/body.js";
import { badRequest } from "../../shared/errors.js";
import { tryParseJson } from "../../shared/json.js";
import { Task } from "../../shared/scheduler.js";
import { decodeText } from "../../shared/text.js";
import { jsonFault } from "../json.js";

export interface SidecarRequest {
  request: IncomingMessage;
  /** As sent, without the query and without the path of the public URL. */
  path: string;
  query: string;
  /** The caller's `X-Request-ID`, if it is fit for a log. */
  requestId: string | undefined;
}

export interface SidecarResponse {
  status: number;
  body: unknown;
  /** With this, the body is text of that media type, and not a value to be sent as JSON. */
  type?: string;
}

export interface SidecarRoute {
  methods: string[];
  /** Answered without the token. */
  open?: boolean;
  answer(call: SidecarRequest): Promise<SidecarResponse>;
}

export function ok(body: unknown): SidecarResponse {
  return { status: 200, body };
}

/** For a batch or a search. It begins behind single decisions, and ends when its client goes. */
export async function startTask({ request }: SidecarRequest): Promise<Task> {
  const { socket } = request;
  const task = new Task(() => socket.destroyed);
  await task.yield();
  return task;
}

export function getRoute(answer: (call: SidecarRequest) => unknown, { open = false } = {}): SidecarRoute {
  return { methods: ["GET"], open, answer: async (call) => ok(await answer(call)) };
}

/** `undefined` for an empty body. */
export async function readJson(request: IncomingMessage, maxMebibytes: number): Promise<unknown> {
  const body = await readBody(request, maxMebibytes * 2 ** 20, { compressions: ["gzip"], unit: "MiB" });
  const text = decodeText(body, "utf-8", "The body is not UTF-8.");
  return text.trim() === "" ? undefined : parseJson(text, "The body");
}

export function parseJson(text: string, name: string): unknown {
  const value = tryParseJson(text);
  if (value === undefined) throw badRequest(`${name} is not valid JSON.`);
  const fault = jsonFault(value);
  if (fault) throw badRequest(`${name} ${fault}.`);
  return value;
}

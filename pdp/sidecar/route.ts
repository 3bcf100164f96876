import { isUtf8 } from "node:buffer";
import type { IncomingMessage } from "node:http";
import { readBody } from "../../shared/body.js";
import { badRequest } from "../../shared/errors.js";
import { tryParseJson } from "../../shared/json.js";
import { parsedBytes, shareOf } from "../../shared/request-share.js";
import { Task } from "../../shared/scheduler.js";
import { decodeText } from "../../shared/text.js";
import { jsonFault } from "../json.js";
import { SLICE_BYTES, SlicedParser } from "./json-slices.js";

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
export async function startTask({ request }: Pick<SidecarRequest, "request">): Promise<Task> {
  const { socket } = request;
  const task = new Task(() => socket.destroyed);
  await task.yield();
  return task;
}

export function getRoute(answer: (call: SidecarRequest) => unknown, { open = false } = {}): SidecarRoute {
  return { methods: ["GET"], open, answer: async (call) => ok(await answer(call)) };
}

const NOT_UTF8 = "The body is not UTF-8.";

/** `undefined` for an empty body. */
export async function readJson(request: IncomingMessage, maxMebibytes: number): Promise<unknown> {
  const body = await readBody(request, maxMebibytes * 2 ** 20, { compressions: ["gzip"], unit: "MiB" });
  if (body.length > SLICE_BYTES) return parseLarge(body, request);
  const text = decodeText(body, "utf-8", NOT_UTF8);
  return text.trim() === "" ? undefined : parseJson(text, "The body");
}

async function parseLarge(body: Buffer, request: IncomingMessage): Promise<unknown> {
  if (!isUtf8(body)) throw badRequest(NOT_UTF8);
  const share = shareOf(request);
  let values = 0;
  const parser = new SlicedParser(body, await startTask({ request }), (part, depth) => {
    assertUsable(part, "The body", depth);
    share.holdBody(parsedBytes(body.length, (values += valuesIn(part))));
  });
  const hasMark = body.toString("utf8", 0, 3) === "\ufeff";
  return parser.parse(hasMark ? 3 : 0).catch((error: unknown) => {
    throw error instanceof SyntaxError ? badRequest("The body is not valid JSON.") : error;
  });
}

function valuesIn(value: unknown): number {
  if (typeof value !== "object" || value === null) return 1;
  return Object.values(value).reduce((count: number, member) => count + valuesIn(member), 1);
}

function assertUsable(value: unknown, name: string, depth = 0): void {
  const fault = jsonFault(value, depth);
  if (fault) throw badRequest(`${name} ${fault}.`);
}

export function parseJson(text: string, name: string): unknown {
  const value = tryParseJson(text);
  if (value === undefined) throw badRequest(`${name} is not valid JSON.`);
  assertUsable(value, name);
  return value;
}

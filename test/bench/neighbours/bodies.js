// Bodies and answers by which one tenant could hold up the others, in the form of reads.js. The gateway must also serve
// the model of `startLargeAnswers`. `run` resolves to the bytes sent or received, and rejects on an unexpected status.
import { once } from "node:events";
import { createServer, request } from "node:http";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { startUpload } from "../../support/upload.js";
import { CALL, smallTenant } from "./tenants.js";

const CHAT = "/v1/chat/completions";
const MB = 2 ** 20;
const SHED = 503;

const range = (length, make) => Array.from({ length }, (_, index) => make(index));
const listOf = (count, make) => range(count, make).join(",");
const names = (count) => `{${listOf(count, (n) => `"n${n}":0`)}}`;
const callWith = (extra, model = CALL.model) => `${JSON.stringify({ ...CALL, model }).slice(0, -1)},"extra":${extra}}`;

export const withoutBudget = (gateway) => smallTenant(gateway, "no-budget", { max_budget: 0 });
export const withoutRate = (gateway) => smallTenant(gateway, "no-rate", { rpm_limit: 0 });
export const unlimited = (gateway) => smallTenant(gateway, "unlimited");

async function post(url, key, body, headers, statuses) {
  const sent = request(url, {
    method: "POST",
    agent: false,
    headers: { authorization: `Bearer ${key}`, connection: "keep-alive", ...headers },
  });
  const [response] = await once(sent.end(body), "response");
  if (!statuses.includes(response.statusCode))
    throw new Error(`${url}: ${response.statusCode} ${await response.toArray()}`);
  let bytes = body.length;
  for await (const chunk of response) bytes += chunk.length;
  sent.on("error", () => undefined).destroy();
  return bytes;
}

/** The body is made once, at the first run. */
function sending(seed, name, makeBody, { path = CHAT, times = 1, headers, statuses = [429] } = {}) {
  let body;
  async function run({ url }, { key }) {
    body ??= Buffer.from(makeBody());
    const sizes = await Promise.all(range(times, () => post(url + path, key, body, headers, statuses)));
    return sizes.reduce((sum, size) => sum + size);
  }
  return { name: `${seed.name}: ${name}${times > 1 ? `, ${times} at once` : ""}`, seed, run };
}

function paused(count, bytes, ms = 1000) {
  async function run({ url }, { key }) {
    const [part, uploads] = [
      Buffer.alloc(bytes, " "),
      range(count, () => startUpload(url + CHAT, key, { length: bytes + 1 })),
    ];
    await Promise.all(uploads.map(({ send }) => send(part)));
    await sleep(ms);
    for (const { close } of uploads) close();
    return count * bytes;
  }
  return { name: `withoutBudget: ${count} paused uploads of ${bytes} bytes`, seed: withoutBudget, run };
}

const form = (part) =>
  `--b\r\nContent-Disposition: form-data; name="model"\r\n\r\nm1\r\n--b\r\nContent-Disposition: form-data; ${part}\r\n--b--\r\n`;
const asForm = {
  path: "/v1/audio/transcriptions",
  headers: { "content-type": "multipart/form-data; boundary=b" },
  statuses: [400],
};
const asAdmin = { path: "/key/generate", statuses: [200, 413, 422] };
const answering = (name, kind) =>
  sending(
    unlimited,
    name,
    () => callWith(`"${kind}"`, "large-answers").replace("{", `{"stream":${kind.endsWith("event")},`),
    { statuses: [200] },
  );

export const BODIES = [
  sending(withoutBudget, "990,000 names", () => callWith(names(990_000))),
  sending(withoutBudget, "490,000 empty objects", () => callWith(`[${listOf(490_000, () => "{}")}]`), {
    times: 44,
    statuses: [429, SHED],
  }),
  sending(withoutBudget, "2,900 names", () => callWith(names(2900)), { times: 100 }),
  sending(withoutBudget, "4,900 empty objects", () => callWith(`[${listOf(4900, () => "{}")}]`), { times: 100 }),
  sending(
    withoutBudget,
    "10,000 long ids",
    () => callWith(`[${listOf(10_000, (n) => `{"file_id":"${String(n).padEnd(512, "x")}"}`)}]`),
    { statuses: [403] },
  ),
  sending(withoutBudget, "500 kB of escapes", () => callWith(`"${'\\"'.repeat(250_000)}"`), { times: 20 }),
  sending(withoutBudget, "60 MB of text", () => callWith(`"${"é ".repeat(20 * MB)}"`)),
  sending(withoutBudget, "60 MB in gzip", () => gzipSync(callWith(`"${"a".repeat(60 * MB)}"`)), {
    times: 4,
    headers: { "content-encoding": "gzip" },
    statuses: [429, SHED],
  }),
  sending(
    withoutBudget,
    "a form with 30 MB of false boundaries",
    () => form(`name="file"; filename="a"\r\n\r\n${"\r\n--".repeat(7.5 * MB)}`),
    asForm,
  ),
  sending(
    withoutBudget,
    "a form with 60 MB of text",
    () => form(`name="prompt"\r\n\r\n${"é".repeat(30 * MB)}`),
    asForm,
  ),
  paused(8, 64 * MB - 1),
  paused(1000, 1),
  sending(withoutRate, "60 MB past a rate limit", () => callWith(`"${"a".repeat(60 * MB)}"`), { times: 8 }),
  sending(unlimited, "60 MB forwarded", () => callWith(`"${"a".repeat(60 * MB)}"`, "large-answers"), {
    statuses: [200],
  }),
  sending(unlimited, "admin: 100,000 names", () => `{"metadata":${names(95_000)}}`, asAdmin),
  sending(unlimited, "admin: 19,000 names", () => `{"metadata":${names(19_000)}}`, { ...asAdmin, times: 10 }),
  sending(unlimited, "admin: 34,000 empty objects", () => `{"metadata":{"a":[${listOf(34_000, () => "{}")}]}}`, {
    ...asAdmin,
    times: 10,
  }),
  answering("an event of 200 MB", "huge event"),
  answering("an image of 20 MB in an event", "image event"),
  answering("100 MB of embeddings", "numbers"),
  answering("100 MB of empty objects", "objects"),
];

const decision = { principal: { type: "master" }, action: "team:read", resource: { type: "team", id: "t" } };

/** These are run on a sidecar. */
export const SIDECAR_BODIES = [
  sending(
    unlimited,
    "the sidecar's batch of 7 MB",
    () =>
      `{"inputs":{${listOf(1000, (n) => `"${n}":${JSON.stringify(decision).slice(0, -1)},"extra":${names(700)}}`)}}}`,
    {
      path: "/v1/batch/data/regogate/decision",
      statuses: [200],
    },
  ),
];

const repeated = (text, megabytes) => Array(megabytes).fill(Buffer.from(text.repeat(MB / text.length)));
const USAGE = '"usage":{"prompt_tokens":1,"completion_tokens":1}';
const event = (megabytes) => [
  'data: {"choices":[{"delta":{"image":"',
  ...repeated("A", megabytes),
  `"}}],${USAGE}}\n\ndata: [DONE]\n\n`,
];
const ANSWERS = {
  "huge event": () => event(200),
  "image event": () => event(20),
  numbers: () => ['{"data":[{"embedding":[', ...repeated("0.12345,", 100), `0]}],${USAGE}}`],
  objects: () => ['{"unknown":[', ...repeated("{}, ", 100), `0],${USAGE}}`],
};

/** A provider that answers as a call's `extra` says. `model` is its entry for the gateway's `model_list`. */
export async function startLargeAnswers() {
  const server = createServer(async (incoming, response) => {
    let end = "";
    for await (const chunk of incoming) end = (end + chunk.subarray(-200)).slice(-200);
    const kind = /"extra":"([\w ]+)"/.exec(end)?.[1] ?? "";
    response.writeHead(200, { "content-type": kind.endsWith("event") ? "text/event-stream" : "application/json" });
    Readable.from(ANSWERS[kind]?.() ?? ["{}"]).pipe(response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const litellm_params = {
    model: "openai/gpt-4o-mini",
    api_key: "none",
    api_base: `http://127.0.0.1:${server.address().port}`,
  };
  return { model: { model_name: "large-answers", litellm_params }, close: () => server.close().closeAllConnections() };
}

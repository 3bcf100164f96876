// Bodies and answers by which one tenant could hold up the others.
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { startUpload } from "../../support/upload.js";
import { callFor } from "./large-answers.js";
import { CHAT, range, send, SHED, together } from "./send.js";
import { CALL, unlimited, withoutBudget, withoutRate } from "./tenants.js";

const MB = 2 ** 20;

const listOf = (count, make) => range(count, make).join(",");
const names = (count) => `{${listOf(count, (n) => `"n${n}":0`)}}`;
const callWith = (extra, model = CALL.model) => `${JSON.stringify({ ...CALL, model }).slice(0, -1)},"extra":${extra}}`;

/** The body is made once, at the first run. */
function sending(seed, name, makeBody, { path = CHAT, times = 1, headers, statuses = [429] } = {}) {
  let body;
  const run = ({ url }, { key }) =>
    send(url + path, key, { body: (body ??= Buffer.from(makeBody())), headers, statuses });
  const abuse = { name: `${seed.name}: ${name}`, seed, run };
  return times > 1 ? together(times, abuse) : abuse;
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
const answering = (name, kind) => sending(unlimited, name, () => JSON.stringify(callFor(kind)), { statuses: [200] });
const startSmall = ({ start }) =>
  start({ settings: { max_body_memory_mb: 64 }, nodeFlags: ["--max-old-space-size=512"] });

export const BASIC_BODIES = [
  sending(withoutBudget, "990,000 names", () => callWith(names(990_000))),
  paused(8, 64 * MB - 1),
  {
    ...sending(
      withoutBudget,
      "490,000 empty objects, in a heap of 512 MB",
      () => callWith(`[${listOf(490_000, () => "{}")}]`),
      { times: 44, statuses: [429, SHED] },
    ),
    startInstance: startSmall,
  },
  // Memory that an earlier row has left would hide what this one takes.
  { ...answering("an event of 200 MB", "huge event"), startInstance: ({ start }) => start() },
];

export const BODIES = [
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
  paused(1000, 1),
  sending(withoutRate, "60 MB past a rate limit", () => callWith(`"${"a".repeat(60 * MB)}"`), { times: 8 }),
  sending(unlimited, "60 MB forwarded", () => callWith(`"${"a".repeat(60 * MB)}"`, "large-answers"), {
    statuses: [200],
  }),
  sending(unlimited, "admin: 95,000 names", () => `{"metadata":${names(95_000)}}`, asAdmin),
  sending(unlimited, "admin: 19,000 names", () => `{"metadata":${names(19_000)}}`, { ...asAdmin, times: 10 }),
  sending(unlimited, "admin: 34,000 empty objects", () => `{"metadata":{"a":[${listOf(34_000, () => "{}")}]}}`, {
    ...asAdmin,
    times: 10,
  }),
  answering("an image of 20 MB in an event", "image event"),
  answering("100 MB of embeddings", "numbers"),
  answering("100 MB of empty objects", "objects"),
];

const decision = { principal: { type: "master" }, action: "team:read", resource: { type: "team", id: "t" } };

/** These are run on a sidecar. */
export const SIDECAR_BODIES = [
  sending(
    unlimited,
    "a batch of 7 MB",
    () =>
      `{"inputs":{${listOf(1000, (n) => `"${n}":${JSON.stringify(decision).slice(0, -1)},"extra":${names(700)}}`)}}}`,
    {
      path: "/v1/batch/data/regogate/decision",
      statuses: [200],
    },
  ),
];

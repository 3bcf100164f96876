// `make flood`: opens streams at a gateway with the default capacity: 2,000, then more than it takes.
// It needs 20,000 file descriptors, and exits non-zero unless exactly the excess is shed.
import { execFileSync } from "node:child_process";
import { request } from "node:http";
import { MASTER_KEY, spawnGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { ok } from "../support/world.js";

const CAPACITY = 8000;
const EXCESS = 1000;
const BURST = 1000;

setTimeout(() => process.exit(1), 240_000).unref();
const provider = await startProvider();
const gateway = await spawnGateway({ config: { ...provider.config, regogate: { log_level: "warn" } } });
const { key } = await ok(gateway.as(MASTER_KEY).post("/key/generate", {}));
provider.always({ hold: 2 });

const answers = [];
const openStream = () =>
  new Promise((resolve, reject) => {
    const options = { method: "POST", agent: false, headers: { authorization: `Bearer ${key}` } };
    request(`${gateway.url}/v1/chat/completions`, options, (response) => {
      answers.push({ status: response.statusCode, text: response.toArray().then((chunks) => chunks.join("")) });
      resolve();
    })
      .on("error", reject)
      .end(JSON.stringify(chat("m1", { stream: true })));
  });
const count = (wanted) => answers.filter(({ status }) => status === wanted).length;

for (const total of [2000, CAPACITY + EXCESS]) {
  while (answers.length < total) await Promise.all(Array.from({ length: BURST }, openStream));
  const began = performance.now();
  await ok(gateway.as().get("/health/liveness"));
  const ms = Math.round(performance.now() - began);
  const megabytes = Math.round(execFileSync("ps", ["-o", "rss=", "-p", String(gateway.pid)]) / 1024);
  console.log(`${total} streams: ${count(200)} open, ${count(503)} shed, ${megabytes} MB, liveness in ${ms} ms`);
}

provider.release();
const texts = await Promise.all(answers.map(({ text }) => text));
const whole = texts.filter((text) => text.endsWith("data: [DONE]\n\n")).length;
console.log(`${whole} streams ended whole`);
process.exitCode = whole === CAPACITY && count(503) === EXCESS ? 0 : 1;
await gateway.stop();
await provider.close();

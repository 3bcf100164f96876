// The quiet tenant, as a process of its own, so that the abuser's client can't stall it. A message names its keys and
// the instances to use. An empty one stops it, and is answered with what it saw.
import { setTimeout as sleep } from "node:timers/promises";
import { client } from "../../support/client.js";

const [CALL_PAUSE_MS, WRITE_PAUSE_MS] = [10, 200];
const PATIENCE_MS = 60_000;

const prompt = (content) => JSON.stringify({ model: "forwarded", messages: [{ role: "user", content }] });
/** The long one is large enough to need a share of the memory for bodies. */
const PROMPTS = [prompt("Hello"), prompt("word ".repeat(8000))];
const QUESTION = {
  subject: { type: "user", id: "quiet" },
  action: { name: "team:read" },
  resource: { type: "team", id: "quiet" },
};

/** Sends one request after another. Gives a function that stops, and gives the slowest and the errors. */
function steadily(pauseMs, send) {
  const seen = { slowest: 0, count: 0, errors: [] };
  let isStopped = false;
  async function run() {
    for (; !isStopped; await sleep(pauseMs)) {
      const began = performance.now();
      const { status, text } = await new Promise((resolve, reject) => {
        const timer = setTimeout(reject, PATIENCE_MS, new Error("No answer came."));
        send(seen.count++)
          .then(resolve, reject)
          .finally(() => clearTimeout(timer));
      }).catch((error) => ({ status: "failed", text: error.message }));
      seen.slowest = Math.max(seen.slowest, performance.now() - began);
      if (status !== 200) seen.errors.push(`${status} ${text}`);
    }
    return seen;
  }
  const done = run();
  return () => ((isStopped = true), done);
}

function begin({ key, spareKey, same, other, writesTo }) {
  const calling = ({ url, isSidecar }) =>
    steadily(CALL_PAUSE_MS, (n) =>
      isSidecar
        ? client(url).post("/access/v1/evaluation", QUESTION)
        : client(url, key).post("/v1/chat/completions", PROMPTS[n % PROMPTS.length]),
    );
  const write = (n) => client(writesTo, key).post("/key/update", { key: spareKey, metadata: { n } });
  return { same: same && calling(same), other: other && calling(other), write: steadily(WRITE_PAUSE_MS, write) };
}

let running = {};
process.on("message", async (plan) => {
  const ended = await Promise.all(Object.entries(running).map(async ([name, stop]) => [name, await stop?.()]));
  running = plan.key ? begin(plan) : {};
  process.send(Object.fromEntries(ended));
});

import { once } from "node:events";
import { createServer } from "node:http";
import { Readable } from "node:stream";

const MB = 2 ** 20;
const repeated = (text, megabytes) => Array(megabytes).fill(Buffer.from(text.repeat(MB / text.length)));
const USAGE = '"usage":{"prompt_tokens":1,"completion_tokens":1}';
const event = (megabytes) => [
  'data: {"choices":[{"delta":{"image":"',
  ...repeated("A", megabytes),
  `"}}],${USAGE}}\n\ndata: [DONE]\n\n`,
];
const WORDS = repeated(`data: {"choices":[{"index":0,"delta":{"content":"${"word ".repeat(40)}"}}]}\n\n`, 20);
const ANSWERS = {
  "huge event": () => event(200),
  "image event": () => event(20),
  "many events": () => WORDS,
  numbers: () => ['{"data":[{"embedding":[', ...repeated("0.12345,", 100), `0]}],${USAGE}}`],
  objects: () => ['{"unknown":[', ...repeated("{}, ", 100), `0],${USAGE}}`],
};

/** The call that gets this kind of answer. */
export const callFor = (kind) => ({
  model: "large-answers",
  messages: [{ role: "user", content: "Hello" }],
  stream: kind.includes("event"),
  extra: kind,
});

/** A provider that answers as a call's `extra` says. */
export async function startLargeAnswers() {
  const server = createServer((incoming, response) => {
    let end = "";
    incoming.on("data", (chunk) => (end = (end + chunk.subarray(-200)).slice(-200)));
    incoming.on("end", () => {
      const kind = /"extra":"([\w ]+)"/.exec(end)?.[1] ?? "";
      response.writeHead(200, { "content-type": kind.includes("event") ? "text/event-stream" : "application/json" });
      Readable.from(ANSWERS[kind]?.() ?? ["{}"]).pipe(response);
    });
  });
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");
  return { port: server.address().port, stop: () => server.close().closeAllConnections() };
}

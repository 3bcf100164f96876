// A request whose body is sent in steps.
//
//   const upload = startUpload(gateway.url + "/v1/chat/completions", key, { length: 1e6 });
//   await upload.heard;                              // the server has the headers
//   await upload.send(someBytes);                    // resolves once the bytes have left
//   const { status, body } = await upload.answer;    // `upload.status` is there once the answer has come
//   upload.close();
import { request } from "node:http";

export function startUpload(url, key, { length, headers } = {}) {
  const sent = request(url, {
    method: "POST",
    agent: false,
    headers: {
      authorization: `Bearer ${key}`,
      connection: "keep-alive",
      expect: "100-continue",
      ...(length && { "content-length": length }),
      ...headers,
    },
  });
  sent.flushHeaders();
  const upload = {
    heard: new Promise((resolve) => sent.once("continue", resolve)),
    send: (bytes) => new Promise((resolve) => sent.write(bytes, resolve)),
    end: (bytes) => (sent.end(bytes), upload.answer),
    close: () => void sent.destroy(),
    answer: new Promise((resolve) => {
      sent.on("error", (error) => resolve({ error }));
      sent.on("response", async (response) => {
        const text = Buffer.concat(await response.toArray().catch(() => [])).toString();
        upload.status = response.statusCode;
        resolve({ status: response.statusCode, headers: response.headers, body: text && JSON.parse(text) });
      });
    }),
  };
  return upload;
}

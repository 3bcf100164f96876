// An HTTP client for tests. It is built on node:http, which takes a fraction of the time that `fetch` does.
//
//   const { status, headers, body, text } = await client(url, key).get("/key/list", { size: 5 });
import { Agent, request } from "node:http";

const agent = new Agent({ keepAlive: true });

/**
 * Each method takes a path, a query (`get`) or a body (the others), and more headers. A body that is a string or bytes
 * is sent as it is. In the answer, `headers` is a plain object, and `body` is parsed if it is JSON. No key, no header.
 */
export function client(url, key) {
  async function send(method, path, body, headers) {
    const raw = body === undefined || typeof body === "string" || body instanceof Uint8Array;
    const bytes = raw ? body : JSON.stringify(body);
    const response = await new Promise((resolve, reject) => {
      const sent = {
        ...(key !== undefined && { authorization: `Bearer ${key}` }),
        ...(body !== undefined && { "content-type": "application/json", "content-length": Buffer.byteLength(bytes) }),
        ...headers,
      };
      request(url + path, { method, agent, headers: sent }, resolve)
        .on("error", reject)
        .end(bytes);
    });
    const text = Buffer.concat(await response.toArray()).toString();
    const isJson = text !== "" && response.headers["content-type"]?.includes("json");
    const received = Object.entries(response.headers).map(([name, value]) => [name, [value].flat().join(", ")]);
    return {
      status: response.statusCode,
      headers: Object.fromEntries(received),
      body: isJson ? JSON.parse(text) : text,
      text,
    };
  }
  return {
    get: (path, query, headers) => send("GET", withQuery(path, query), undefined, headers),
    post: (path, body, headers) => send("POST", path, body, headers),
    put: (path, body, headers) => send("PUT", path, body, headers),
    patch: (path, body, headers) => send("PATCH", path, body, headers),
    delete: (path, body, headers) => send("DELETE", path, body, headers),
  };
}

function withQuery(path, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value ?? []].flat().map((one) => [name, one]));
  return pairs.length === 0 ? path : `${path}${path.includes("?") ? "&" : "?"}${new URLSearchParams(pairs)}`;
}

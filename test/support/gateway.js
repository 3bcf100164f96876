// Starts `regogate serve` as a process of its own, on a free port, with the master key sk-1234.
//
//   const gateway = await startGateway({ database, config: { model_list: […] } });
//   const { status, headers, body } = await gateway.as(MASTER_KEY).post("/key/generate", { models: ["m1"] });
//   await gateway.as(body.key).get("/key/list", { size: 5 });
//   await gateway.stop();  // → { code, signal }; or stop("SIGKILL")
//
// Options, all optional:
//   database  from `forEachDatabase`, for an empty one; or a URL such as `other.databaseUrl`, to share it. Default: SQLite
//   config    the config file, as an object or as YAML text
//   files     more files beside it, by name
//   env       more variables; undefined unsets one, as in { REGOGATE_MASTER_KEY: undefined }
//   args      more arguments
//
// The result also has `url`, `databaseUrl`, `logs()` (the log records so far), and all that `spawnCli` gives: `output`,
// `waitFor(pattern)`, `signal(name)` and `exit()`.
import { stringify } from "yaml";
import { spawnCli } from "./cli.js";
import { SQLITE } from "./databases.js";
import { scratchFolder } from "./scratch.js";

export const MASTER_KEY = "sk-1234";

export async function startGateway({ database = SQLITE, config = {}, files, env, args = [], main } = {}) {
  const databaseUrl = typeof database === "string" ? database : await database.create();
  const cwd = scratchFolder({ "config.yaml": typeof config === "string" ? config : stringify(config), ...files });
  const cli = spawnCli(["serve", "--config", "config.yaml", "--port", "0", ...args], {
    cwd,
    main,
    env: { DATABASE_URL: databaseUrl, REGOGATE_MASTER_KEY: MASTER_KEY, ...env },
  });
  const [, url] = await cli.waitFor(/is listening on (http:\S+)\n/).catch(async (error) => {
    await cli.stop("SIGKILL");
    throw error;
  });
  const logs = () => [...cli.stderr.matchAll(/^\{.*\}\n/gm)].map(([line]) => JSON.parse(line));
  return Object.assign(cli, { url, databaseUrl, logs, as: (key) => client(url, key) });
}

/**
 * Each method takes a path, a query (`get`) or a body (the others), and more headers. A body that is a string or bytes
 * is sent as it is. In the answer, `headers` is a plain object, and `body` is parsed if it is JSON. No key, no header.
 */
export function client(url, key) {
  async function send(method, path, body, headers) {
    const raw = body === undefined || typeof body === "string" || body instanceof Uint8Array;
    const response = await fetch(url + path, {
      method,
      body: raw ? body : JSON.stringify(body),
      headers: {
        ...(key !== undefined && { authorization: `Bearer ${key}` }),
        ...(body !== undefined && { "content-type": "application/json" }),
        ...headers,
      },
    });
    const text = await response.text();
    const isJson = text !== "" && response.headers.get("content-type")?.includes("json");
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      body: isJson ? JSON.parse(text) : text,
      text,
    };
  }
  return {
    get: (path, query, headers) => send("GET", withQuery(path, query), undefined, headers),
    post: (path, body, headers) => send("POST", path, body, headers),
    patch: (path, body, headers) => send("PATCH", path, body, headers),
    delete: (path, body, headers) => send("DELETE", path, body, headers),
  };
}

function withQuery(path, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value ?? []].flat().map((one) => [name, one]));
  return pairs.length === 0 ? path : `${path}${path.includes("?") ? "&" : "?"}${new URLSearchParams(pairs)}`;
}

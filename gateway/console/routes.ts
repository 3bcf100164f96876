import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { Response } from "express";
import { RegogateError } from "../../shared/errors.js";
import { Reply } from "../http/reply.js";
import { routeWith } from "../http/route.js";

const FOLDER = new URL("./public/", import.meta.url);
const PAGE = "index.html";
const FOR_EVER = "public, max-age=31536000, immutable";

/** Nothing inline and nothing from another host. With no Trusted Types policy, no string can become markup. */
const HEADERS = {
  "content-security-policy": [
    "default-src 'none'",
    ...["script", "style", "img", "font", "connect"].map((kind) => `${kind}-src 'self'`),
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join("; "),
  "cross-origin-opener-policy": "same-origin",
  "referrer-policy": "same-origin",
  vary: "accept-encoding",
};

interface ConsoleFile {
  plain: Buffer;
  gzipped: Buffer;
}

const route = routeWith<unknown>();
const PUBLIC_FILE = { method: "get", public: true, section: null } as const;

/** The console's files are public: all that it shows comes from the API. */
export const CONSOLE_ROUTES = [
  route({
    ...PUBLIC_FILE,
    path: "/ui/assets/:name",
    summary: "Read a script, style or font of the console",
    handle: (_, { request, response }) => fileReply(String(request.params.name), FOR_EVER, response),
  }),
  route({
    ...PUBLIC_FILE,
    path: "/ui{/*page}",
    summary: "Open the console",
    handle: (_, { response }) => fileReply(PAGE, "no-store", response),
  }),
];

/** Read at the first request. */
let files: Promise<Map<string, ConsoleFile>> | undefined;

async function fileReply(name: string, caching: string, response: Response): Promise<Reply> {
  files ??= readFiles().catch((cause: unknown) => {
    files = undefined;
    throw new RegogateError("unavailable", "The console has not been built. Run `make build`.", { cause });
  });
  const file = (await files).get(name);
  if (!file) throw new RegogateError("not_found_error", "The console has no such file.");
  response.type(extname(name));
  const headers = { ...HEADERS, "cache-control": caching };
  if (response.req.acceptsEncodings("gzip") === false) return new Reply(headers, file.plain);
  return new Reply({ ...headers, "content-encoding": "gzip" }, file.gzipped);
}

async function readFiles(): Promise<Map<string, ConsoleFile>> {
  const files = new Map<string, ConsoleFile>();
  for (const name of await readdir(FOLDER)) {
    const plain = await readFile(new URL(name, FOLDER));
    files.set(name, { plain, gzipped: await promisify(gzip)(plain) });
  }
  return files;
}

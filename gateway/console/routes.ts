import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { Request } from "express";
import { RegogateError } from "../../shared/errors.js";
import { Reply } from "../http/reply.js";
import { routeWith } from "../http/route.js";

const FOLDER = new URL("./public/", import.meta.url);
const PAGE = "index.html";

const TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
  ".woff2": "font/woff2",
};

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

interface File {
  type: string;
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
    handle: (_, { request }) => fileReply(String(request.params.name), "public, max-age=31536000, immutable", request),
  }),
  route({
    ...PUBLIC_FILE,
    path: "/ui{/*page}",
    summary: "Open the console",
    handle: (_, { request }) => fileReply(PAGE, "no-store", request),
  }),
];

/** Read at the first request. */
let files: Promise<Map<string, File>> | undefined;

async function fileReply(name: string, caching: string, request: Request): Promise<Reply> {
  files ??= readFiles().catch((cause: unknown) => {
    files = undefined;
    throw new RegogateError("unavailable", "The console has not been built. Run `make build`.", { cause });
  });
  const file = (await files).get(name);
  if (!file) throw new RegogateError("not_found_error", "The console has no such file.");
  const headers = { ...HEADERS, "content-type": file.type, "cache-control": caching };
  if (request.acceptsEncodings("gzip") === false) return new Reply(headers, file.plain);
  return new Reply({ ...headers, "content-encoding": "gzip" }, file.gzipped);
}

async function readFiles(): Promise<Map<string, File>> {
  const files = new Map<string, File>();
  for (const name of await readdir(FOLDER)) {
    const plain = await readFile(new URL(name, FOLDER));
    const type = TYPES[extname(name)] ?? "text/plain; charset=utf-8";
    files.set(name, { type, plain, gzipped: await promisify(gzip)(plain) });
  }
  return files;
}

import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { Router, type Request, type Response } from "express";
import { RegogateError } from "../../shared/errors.js";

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
  "x-content-type-options": "nosniff",
  vary: "accept-encoding",
};

interface File {
  type: string;
  plain: Buffer;
  gzipped: Buffer;
}

/** The console's files are public: all that it shows comes from the API. They are read at the first request. */
export function consoleRouter(): Router {
  let files: Promise<Map<string, File>> | undefined;

  async function send(name: string, caching: string, request: Request, response: Response): Promise<void> {
    files ??= readFiles().catch((cause: unknown) => {
      files = undefined;
      throw new RegogateError("unavailable", "The console has not been built. Run `make build`.", { cause });
    });
    const file = (await files).get(name);
    if (!file) throw new RegogateError("not_found_error", "The console has no such file.");
    const zips = request.acceptsEncodings("gzip") !== false;
    const body = zips ? file.gzipped : file.plain;
    response.writeHead(200, {
      ...HEADERS,
      ...(zips && { "content-encoding": "gzip" }),
      "content-type": file.type,
      "content-length": body.length,
      "cache-control": caching,
    });
    response.end(body);
  }

  const router = Router();
  router.get("/ui/assets/:name", (request, response) =>
    send(request.params.name, "public, max-age=31536000, immutable", request, response),
  );
  router.get("/ui{/*page}", (request, response) => send(PAGE, "no-store", request, response));
  return router;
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

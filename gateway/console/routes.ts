import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { RegogateError } from "../../shared/errors.js";
import type { SignIn } from "../auth/credentials.js";
import { Reply } from "../http/reply.js";
import { routeWith, type RouteContext } from "../http/route.js";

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

type Services = Pick<SignIn, "browser">;

const route = routeWith<Services>();
const PUBLIC_FILE = { method: "get", public: true, section: null } as const;

/** The console's files are public: all that it shows comes from the API. */
export const CONSOLE_ROUTES = [
  route({
    ...PUBLIC_FILE,
    path: "/ui/assets/:name",
    summary: "Read a script, style or font of the console",
    handle: (_, context) => fileReply(String(context.request.params.name), FOR_EVER, context),
  }),
  route({
    ...PUBLIC_FILE,
    path: "/ui{/*page}",
    summary: "Open the console",
    handle: (_, context) => fileReply(PAGE, "no-store", context),
  }),
];

/** Read at the first request, for each base path of this process. */
const filesUnder = new Map<string, Promise<Map<string, ConsoleFile>>>();

async function fileReply(
  name: string,
  caching: string,
  { response, services }: RouteContext<Services, true>,
): Promise<Reply> {
  const { basePath } = services.browser;
  const files =
    filesUnder.get(basePath) ??
    readFiles(basePath).catch((cause: unknown) => {
      filesUnder.delete(basePath);
      throw new RegogateError("unavailable", "The console has not been built. Run `make build`.", { cause });
    });
  filesUnder.set(basePath, files);
  const file = (await files).get(name);
  if (!file) throw new RegogateError("not_found_error", "The console has no such file.");
  response.type(extname(name));
  const headers = { ...HEADERS, "cache-control": caching };
  if (response.req.acceptsEncodings("gzip") === false) return new Reply(headers, file.plain);
  return new Reply({ ...headers, "content-encoding": "gzip" }, file.gzipped);
}

async function readFiles(basePath: string): Promise<Map<string, ConsoleFile>> {
  const files = new Map<string, ConsoleFile>();
  for (const name of await readdir(FOLDER)) {
    const built = await readFile(new URL(name, FOLDER));
    const plain = name === PAGE ? Buffer.from(String(built).replaceAll('="/ui/', `="${basePath}/ui/`)) : built;
    files.set(name, { plain, gzipped: await promisify(gzip)(plain) });
  }
  return files;
}

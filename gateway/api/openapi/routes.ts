import { Reply } from "../../http/reply.js";
import type { Declaration } from "../../http/route.js";
import { route, type ApiRoute } from "../route.js";
import { openApiDocument } from "./document.js";
import { PAGE_POLICY, referencePage } from "./page.js";
import { sectionsOf } from "./sections.js";

const HEADERS = { "content-security-policy": PAGE_POLICY, "cache-control": "no-cache" };

/** Public: both are made from the declarations and the base path, at the first request, and tell nothing else of this deployment. */
export function referenceRoutes(routes: Declaration[], basePath: string): ApiRoute[] {
  const serving = (paths: string[], type: string, write: () => string): ApiRoute[] => {
    let reply: Reply | undefined;
    const handle = (): Reply => (reply ??= new Reply({ "content-type": type, ...HEADERS }, Buffer.from(write())));
    return paths.map((path) =>
      route({ method: "get", path, summary: "Read the API reference", public: true, section: null, handle }),
    );
  };
  return [
    ...serving(["/openapi.json"], "application/json", () =>
      JSON.stringify(openApiDocument(sectionsOf(routes), basePath)),
    ),
    // LiteLLM has its reference at the root, which is also what many a load balancer asks for.
    ...serving(["/docs", "/"], "text/html; charset=utf-8", () => referencePage(sectionsOf(routes), basePath)),
  ];
}

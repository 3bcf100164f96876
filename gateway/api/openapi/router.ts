import { Router, type Response } from "express";
import { productVersion } from "../version.js";
import { openApiDocument } from "./document.js";
import { PAGE_POLICY, referencePage } from "./page.js";
import { allSections } from "./sections.js";

/** Public: both are made from the declarations alone, at the first request, and tell nothing of this deployment. */
export function referenceRouter(): Router {
  let document: Buffer | undefined;
  let page: Buffer | undefined;
  const router = Router();
  router.get("/openapi.json", (_, response) => {
    document ??= Buffer.from(JSON.stringify(openApiDocument(allSections(), productVersion())));
    send(response, "application/json", document);
  });
  // LiteLLM has its reference at the root, which is also what many a load balancer asks for.
  router.get(["/docs", "/"], (_, response) => {
    page ??= Buffer.from(referencePage(allSections(), productVersion()));
    send(response, "text/html; charset=utf-8", page);
  });
  return router;
}

function send(response: Response, type: string, body: Buffer): void {
  response.writeHead(200, {
    "content-type": type,
    "content-length": body.length,
    "content-security-policy": PAGE_POLICY,
    "cache-control": "no-cache",
    "x-content-type-options": "nosniff",
  });
  response.end(body);
}

/** This is all of the folder that a gateway loads before its first request for MCP. */
import type { ServerResponse } from "node:http";
import { Type } from "@sinclair/typebox";
import type { Request } from "express";
import { RegogateError } from "../../shared/errors.js";
import { fields, Text } from "../../shared/schema.js";
import type { SignIn } from "../auth/credentials.js";
import { RESOURCE_METADATA } from "../http/base-path.js";
import { sendError } from "../http/errors.js";
import { routeWith, type Declaration, type Route } from "../http/route.js";
import type { Mcp } from "./serve.js";
import type { McpServices } from "./services.js";

export class LazyMcp {
  #opening: Promise<Mcp> | undefined;
  #opened: Mcp | undefined;

  constructor(private readonly services: McpServices) {}

  /** It needs the master key's hash, which may be in a database that is down. */
  open(): Promise<Mcp> {
    return (this.#opening ??= import("./serve.js")
      .then(async ({ openMcp }) => (this.#opened = await openMcp(this.services)))
      .catch((error: unknown) => {
        this.#opening = undefined;
        throw error;
      }));
  }

  interrupt(): void {
    this.#opened?.interrupt();
  }

  close(): void {
    this.#opened?.close();
  }
}

export const MCP_SECTION = "MCP tools";
export const MCP_PATHS = ["/mcp", "/mcp/:server", "/:server/mcp"];

export const MCP_METADATA_PATHS = [...MCP_PATHS, ""].map((path) => RESOURCE_METADATA + path);

const route = routeWith<{ mcp: LazyMcp }>();

/** The reference describes only this, which is all that the modern revision has. */
const POST = {
  method: "post",
  section: MCP_SECTION,
  input: Type.Object({ jsonrpc: Type.Literal("2.0") }, { description: "One message of the Model Context Protocol." }),
  takes: "application/json",
  gives: ["application/json", "text/event-stream"],
} satisfies Partial<Declaration>;
const METHODS = [POST, { method: "get", section: null } as const, { method: "delete", section: null } as const];

/** `/:server/mcp` takes any first segment of a path, so these go behind all other routes. */
export function mcpRoutes({ oidc, browser }: Pick<SignIn, "oidc" | "browser">): Route<{ mcp: LazyMcp }>[] {
  /** With a 401, a client learns where to sign in. */
  function sendMcpError(response: ServerResponse, error: RegogateError): void {
    if (error.status !== 401 || !oidc) return sendError(response, error);
    const { type, message, reasons } = error;
    const request = response.req as Request;
    // The copy under the base path is named, since an ingress may send us nothing else.
    const address = `${browser.url(request)}${RESOURCE_METADATA}${request.path}`.replace(/[^!#-[\]-~]/g, "");
    const fault = reasons[0]?.code === "missing_credential" ? "" : 'error="invalid_token", ';
    const headers = { "www-authenticate": `Bearer ${fault}resource_metadata="${address}"` };
    sendError(response, new RegogateError(type, message, { reasons, headers }));
  }

  const endpoints = MCP_PATHS.flatMap((path) =>
    METHODS.map((method) =>
      route({
        ...method,
        path,
        summary: path === "/mcp" ? "Use the tools of all the caller's MCP servers" : "Use one MCP server",
        actions: ["mcp:call", "mcp:read"],
        cachedCaller: true,
        sendError: sendMcpError,
        handle: async (_, context) =>
          (await context.services.mcp.open()).serve(context, context.request.params.server?.toString()),
      }),
    ),
  );

  /** RFC 9728. It is the same for any name, so it tells nobody which servers there are. */
  const metadata = MCP_METADATA_PATHS.map((path) =>
    route({
      method: "get",
      path,
      summary: "Tell an MCP client where to sign in",
      section: null,
      public: true,
      output: fields({
        resource: Text,
        authorization_servers: Type.Array(Text),
        bearer_methods_supported: Type.Array(Text),
      }),
      handle(_, { request }) {
        if (!oidc)
          throw new RegogateError("not_found_error", "MCP clients sign in with a key, since regogate.oidc is not set.");
        const resource = browser.url(request) + request.path.slice(RESOURCE_METADATA.length);
        return { resource, authorization_servers: [oidc.settings.issuer], bearer_methods_supported: ["header"] };
      },
    }),
  );
  return [...endpoints, ...metadata];
}

import { Type, type Static, type TObject } from "@sinclair/typebox";
import type { Action } from "../../../shared/actions.js";
import type { Stamps } from "../../../shared/entities.js";
import { isObject } from "../../../shared/json.js";
import { Text, timestamp } from "../../../shared/schema.js";
import { tenantOf, type Tenant } from "../../directory/provisioning/tenant.js";
import { readAsCaller, transact, type Transaction } from "../../directory/transaction.js";
import { jsonReply, Reply } from "../../http/reply.js";
import { factsOf } from "../../http/request-facts.js";
import type { Method } from "../../http/route.js";
import { requestOf, route, type ApiRoute } from "../route.js";
import { Body } from "./operations.js";
import { MEDIA_TYPE, ROOT, sendScimError } from "./protocol.js";

/** One attempt at a request. */
export interface Provisioning {
  tx: Transaction;
  tenant: Tenant;
  /** The address of `/scim/v2`. */
  base: string;
}

/** Its own, so that a first sync keeps no admin waiting. */
const QUEUE = { what: "SCIM requests", running: 16, waiting: 1024, spare: 8 };

export const SCIM_ROUTE = { section: "SCIM", gives: [MEDIA_TYPE], sendError: sendScimError };

export const OneResource = Type.Object({ id: Text }, { description: Body.description });

export function scimReply(body: object, headers?: Record<string, string>): Reply {
  return jsonReply(body, undefined, { "content-type": MEDIA_TYPE, ...headers });
}

/** A GET reads, and any other method is one write. An answer of nothing needs the status 204. */
export function scimRoute<Input extends TObject>({
  answer,
  path,
  ...declared
}: {
  method: Method;
  path: string;
  summary: string;
  input: Input;
  status?: 201 | 204;
  actions: Action[];
  answer: (input: Static<Input>, request: Provisioning) => Promise<object | undefined>;
}): ApiRoute {
  const declaration = { ...SCIM_ROUTE, ...declared, path: ROOT + path, queue: QUEUE, cachedCaller: true };
  return route({
    ...declaration,
    ignoresQuery: true,
    async handle(input: Static<Input>, context) {
      const { services, request } = context;
      const base = services.browser.url(request) + ROOT;
      const run = declared.method === "get" ? readAsCaller : transact;
      // A sync is thousands of small requests, of which reading the caller would be a fifth.
      const asked = { ...requestOf(declaration, context), cached: context.caller };
      const body = await run(services, asked, async (tx) =>
        answer(input, { tx, tenant: await tenantOf(tx, services.scimOrganization), base }),
      );
      await factsOf(request).trail.concluded();
      if (!body) return new Reply({}, "");
      const meta = declared.status === 201 && "meta" in body ? body.meta : undefined;
      return scimReply(body, isObject(meta) ? { location: String(meta.location) } : undefined);
    },
  });
}

export function metaOf(base: string, resourceType: "User" | "Group", row: Stamps & { id: string }): object {
  const location = `${base}/${resourceType}s/${encodeURIComponent(row.id)}`;
  return { resourceType, created: timestamp(row.created_at), lastModified: timestamp(row.updated_at), location };
}

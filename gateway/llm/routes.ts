import { Type } from "@sinclair/typebox";
import { routeWith, type Route } from "../http/route.js";
import { EVENT_STREAM, type ClientEndpoint } from "./clients/endpoint.js";
import { ENDPOINTS } from "./clients/endpoints.js";
import { listModels, readModel, type ModelListServices } from "./model-list.js";
import type { Llm } from "./serve.js";

export const LLM_PATHS = ENDPOINTS.map(({ operation }) => `/v1/${operation}`);

/** What is left of a URL once every spelling that the router takes for the same is undone. */
const operationIn = (url: string): string => url.toLowerCase().replace(/^(\/v1)?\/|\/?(\?.*)?$/gs, "");

export function endpointAt(url: string): ClientEndpoint | undefined {
  const path = operationIn(url);
  return ENDPOINTS.find(({ operation }) => operation === path);
}

const route = routeWith<{ llm: Llm }>();

/** Bodies and answers are the providers', so only what the gateway itself reads is described. */
function callRoute(endpoint: ClientEndpoint): Route<{ llm: Llm }> {
  const { operation, summary, upload, gives } = endpoint;
  const fields = {
    model: Type.String({ description: "A name from /v1/models" }),
    ...(gives.includes(EVENT_STREAM) && { stream: Type.Optional(Type.Boolean()) }),
  };
  return route({
    method: "post",
    path: `{/v1}/${operation}`,
    summary,
    section: "LLM calls",
    input: Type.Object(fields, { description: "Other fields are the provider's, and are passed on." }),
    output: Type.Object({}, { description: "The provider's answer." }),
    takes: upload ? "multipart/form-data" : "application/json",
    gives,
    actions: ["model:invoke"],
    cachedCaller: true,
    sendError: endpoint.sendError,
    handle: (_, context) => context.services.llm.serve(endpoint, context),
  });
}

export const LLM_ROUTES: Route<{ llm: Llm } & ModelListServices>[] = [
  ...ENDPOINTS.map(callRoute),
  listModels,
  readModel,
];

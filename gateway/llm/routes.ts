import type { IncomingMessage } from "node:http";
import { Type } from "@sinclair/typebox";
import { routeWith, type Route } from "../http/route.js";
import type { Operation } from "../models/providers.js";
import { sendFailure } from "./errors.js";
import type { Llm } from "./llm.js";
import { listModels, readModel } from "./model-list.js";
import { countTokens, messages } from "./protocols/anthropic.js";
import { chatCompletions, completions } from "./protocols/chat.js";
import type { Endpoint } from "./protocols/endpoint.js";
import * as media from "./protocols/media.js";
import { compaction, responses } from "./protocols/responses.js";

/** Nothing else is forwarded. A provider's other routes read or delete what any of our callers has stored there. */
const ENDPOINTS = [
  chatCompletions,
  messages,
  responses,
  media.embeddings,
  completions,
  countTokens,
  compaction,
  media.moderations,
  media.imageGenerations,
  media.imageEdits,
  media.imageVariations,
  media.speech,
  media.transcriptions,
  media.translations,
];

const ANTHROPIC_PATHS = new Set<string>(
  ENDPOINTS.filter(({ anthropic }) => anthropic).map(({ operation }) => operation),
);

/** For an answer that is given before the router has seen the request. */
export function speaksAnthropic({ url = "", headers }: IncomingMessage): boolean {
  const path = url.toLowerCase().replace(/^(\/v1)?\/|\/?(\?.*)?$/gs, "");
  return /^models(\/|$)/.test(path) ? headers["anthropic-version"] !== undefined : ANTHROPIC_PATHS.has(path);
}

const SUMMARIES: Record<Operation, string> = {
  "chat/completions": "Create a chat completion",
  completions: "Create a text completion",
  responses: "Create a response",
  "responses/compact": "Compact a conversation",
  embeddings: "Create embeddings",
  moderations: "Classify content",
  "images/generations": "Generate images",
  "images/edits": "Edit an image",
  "images/variations": "Vary an image",
  "audio/speech": "Turn text into speech",
  "audio/transcriptions": "Transcribe a recording",
  "audio/translations": "Translate a recording",
  messages: "Create a message, in Anthropic's protocol",
  "messages/count_tokens": "Count a message's tokens, in Anthropic's protocol",
};

const OTHER_ANSWERS = { text: "text/plain", media: "application/octet-stream" };

const route = routeWith<{ llm: Llm }>();

/** Bodies and answers are the providers', so only what the gateway itself reads is described. */
function callRoute(endpoint: Endpoint): Route<{ llm: Llm }> {
  const { operation, upload, events, alsoAnswers, anthropic = false } = endpoint;
  const fields = {
    model: Type.String({ description: "A name from /v1/models" }),
    ...(events && { stream: Type.Optional(Type.Boolean()) }),
  };
  return route({
    method: "post",
    path: `{/v1}/${operation}`,
    summary: SUMMARIES[operation],
    section: "LLM calls",
    input: Type.Object(fields, { description: "Other fields are the provider's, and are passed on." }),
    output: Type.Object({}, { description: "The provider's answer." }),
    takes: upload ? "multipart/form-data" : "application/json",
    gives: [...(events ? ["text/event-stream"] : []), ...(alsoAnswers ? [OTHER_ANSWERS[alsoAnswers]] : [])],
    actions: ["model:invoke"],
    cachedCaller: true,
    sendError: (response, error) => sendFailure(response, error, anthropic),
    handle: (_, context) => context.services.llm.calls.serve(endpoint, context),
  });
}

export const LLM_ROUTES: Route<{ llm: Llm }>[] = [...ENDPOINTS.map(callRoute), listModels, readModel];

/** The LLM routes. Their bodies and answers are the providers', so only what the gateway itself reads is described. */
import { Type } from "@sinclair/typebox";
import type { Declaration } from "../../http/declaration.js";
import type { Endpoint } from "../../llm/protocols/endpoint.js";
import { ENDPOINTS } from "../../llm/routes.js";
import type { Operation } from "../../models/providers.js";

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

const Model = Type.Object({
  id: Type.String(),
  object: Type.Literal("model"),
  created: Type.Integer(),
  owned_by: Type.String(),
});

function declare({ operation, upload, events, alsoAnswers }: Endpoint): Declaration {
  const fields = {
    model: Type.String({ description: "A name from /v1/models" }),
    ...(events && { stream: Type.Optional(Type.Boolean()) }),
  };
  return {
    method: "post",
    path: `/v1/${operation}`,
    summary: SUMMARIES[operation],
    input: Type.Object(fields, { description: "Other fields are the provider's, and are passed on." }),
    output: Type.Object({}, { description: "The provider's answer." }),
    ...(upload && { takes: "multipart/form-data" }),
    gives: [...(events ? ["text/event-stream"] : []), ...(alsoAnswers ? [OTHER_ANSWERS[alsoAnswers]] : [])],
    actions: ["model:invoke"],
  };
}

export const LLM_ROUTES: Declaration[] = [
  ...ENDPOINTS.map(declare),
  {
    method: "get",
    path: "/v1/models",
    summary: "List the models that the caller may call",
    output: Type.Object({ object: Type.Literal("list"), data: Type.Array(Model) }),
    actions: ["model:invoke"],
  },
  {
    method: "get",
    path: "/v1/models/:name",
    summary: "Read a model that the caller may call",
    input: Type.Object({ name: Type.String() }),
    output: Model,
    actions: ["model:invoke"],
  },
];

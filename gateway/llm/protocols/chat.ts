import { countOf, fieldsOf, listOf, textOf, type Fields } from "../fields.js";
import { openAiUsage } from "../pricing/usage.js";
import { textDemand, type Endpoint, type EventProtocol, type Reading } from "./endpoint.js";

function read(answer: Fields, reading: Reading): void {
  reading.usage = openAiUsage(answer.usage ?? fieldsOf(answer.x_groq).usage) ?? reading.usage;
  reading.model = textOf(answer.model) || reading.model;
  reading.serviceTier = textOf(answer.service_tier) ?? reading.serviceTier;
  for (const { message, delta } of listOf(answer.choices).map(fieldsOf)) {
    const audio = textOf(fieldsOf(fieldsOf(message ?? delta).audio).id);
    if (audio !== undefined) reading.ids.add(audio);
  }
}

const events: EventProtocol = {
  notable: /"(?:usage|audio)":\s*\{|"finish_reason":\s*"/,
  text: /"(?:content|text|arguments|refusal|reasoning|reasoning_content|transcript)":\s*"/g,
  read(chunk, reading) {
    const before = reading.usage;
    read(chunk, reading);
    const choices = listOf(chunk.choices).map(fieldsOf);
    const reported = reading.usage !== before;
    // Empty choices alone prove nothing: Azure opens every stream with them.
    const onlyUsage = Boolean(chunk.usage) && choices.every(saysNothing);
    if (choices.some((choice) => choice.finish_reason) || (reported && choices.length === 0)) reading.whole = true;
    // Gemini reports a running count with every chunk, so only a report after the content is the last.
    if (reported) reading.usageIsFinal = reading.whole;
    return onlyUsage;
  },
};

function saysNothing({ finish_reason, text, delta }: Fields): boolean {
  return !finish_reason && !text && Object.entries(fieldsOf(delta)).every(([name, value]) => name === "role" || !value);
}

export const chatCompletions: Endpoint = {
  operation: "chat/completions",
  callType: "acompletion",
  usageOnRequest: true,
  demand(payload, deployment) {
    const caps = deployment.provider.ignoresCompletionCap ? ["max_tokens"] : ["max_tokens", "max_completion_tokens"];
    return textDemand(payload, deployment, caps, countOf(payload.fields.n) || 1);
  },
  read,
  events,
};

export const completions: Endpoint = {
  operation: "completions",
  callType: "atext_completion",
  usageOnRequest: true,
  demand(payload, deployment) {
    const { n, best_of, prompt } = payload.fields;
    // A list of numbers is one prompt, given as tokens.
    const prompts = listOf(prompt).filter((item) => typeof item !== "number").length || 1;
    return textDemand(payload, deployment, ["max_tokens"], Math.max(countOf(n), countOf(best_of), 1) * prompts);
  },
  read,
  events,
};

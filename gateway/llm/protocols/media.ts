import { countOf, fieldsOf, listOf, textOf, type Fields } from "../fields.js";
import { openAiUsage } from "../pricing/usage.js";
import type { Payload } from "../request/payload.js";
import { DEFAULT_OUTPUT_TOKENS, inputTokens, type Demand, type Endpoint, type Reading } from "./endpoint.js";

export const embeddings: Endpoint = {
  operation: "embeddings",
  callType: "aembedding",
  demand: (payload) => ({ input: inputTokens(payload), output: 0, capped: true }),
  read(answer, reading) {
    reading.usage = openAiUsage(answer.usage);
  },
};

export const moderations: Endpoint = { ...embeddings, operation: "moderations", callType: "amoderation" };

function readImageUsage(answer: Fields, reading: Reading): void {
  const usage = openAiUsage(answer.usage);
  if (usage) reading.usage = { ...usage, outputImage: usage.outputImage || usage.output };
}

export const imageGenerations: Endpoint = {
  operation: "images/generations",
  callType: "aimage_generation",
  unit: "image",
  demand(payload) {
    const units = countOf(payload.fields.n) || 1;
    return { input: inputTokens(payload), output: countOf(units * DEFAULT_OUTPUT_TOKENS), units };
  },
  read(answer, reading) {
    readImageUsage(answer, reading);
    if (Array.isArray(answer.data)) reading.units = listOf(answer.data).length;
  },
  events: {
    notable: /"image_\w+\.completed"/,
    read(event, reading, request) {
      if (!textOf(event.type)?.endsWith(".completed")) return false;
      readImageUsage(event, reading);
      reading.units = (reading.units ?? 0) + 1;
      reading.whole = reading.usageIsFinal = true;
      reading.ended = reading.units >= countOf(request.n);
      return false;
    },
  },
};

export const imageEdits: Endpoint = {
  ...imageGenerations,
  operation: "images/edits",
  callType: "aimage_edit",
  upload: true,
};

export const imageVariations: Endpoint = {
  ...imageEdits,
  operation: "images/variations",
  callType: "aimage_variation",
};

/** Rough rates, for holds and for answers that report no usage. */
const AUDIO = { tokensPerCharacter: 1.5, bytesPerSecond: 16_000, tokensPerSecond: 17, wordTokensPerSecond: 4 };

function charactersOf({ input }: Fields): number {
  const text = textOf(input) ?? "";
  return text.replace(/[\ud800-\udbff](?=[\udc00-\udfff])/g, "").length;
}

function lastEvent(type: string, read: Endpoint["read"]): NonNullable<Endpoint["events"]> {
  return {
    notable: new RegExp(`"${type.replaceAll(".", "\\.")}"`),
    read(event, reading, request) {
      if (event.type !== type) return false;
      read(event, reading, request);
      reading.ended = reading.whole = reading.usageIsFinal = true;
      return false;
    },
  };
}

function readSpeech(answer: Fields, reading: Reading, request: Fields): void {
  const usage = openAiUsage(answer.usage);
  reading.usage = usage && { ...usage, outputAudio: usage.output };
  reading.units = charactersOf(request);
}

export const speech: Endpoint = {
  operation: "audio/speech",
  callType: "aspeech",
  alsoAnswers: "media",
  unit: "character",
  demand(payload) {
    const units = charactersOf(payload.fields);
    return { input: inputTokens(payload), output: countOf(units * AUDIO.tokensPerCharacter), units };
  },
  read: readSpeech,
  events: lastEvent("speech.audio.done", readSpeech),
};

function recordingDemand({ mediaBytes }: Payload): Demand {
  const units = countOf(mediaBytes.reduce((sum, size) => sum + size, 0) / AUDIO.bytesPerSecond) || 1;
  return { input: units * AUDIO.tokensPerSecond, output: units * AUDIO.wordTokensPerSecond, units };
}

function readTranscript(answer: Fields, reading: Reading): void {
  const { seconds, prompt_audio_seconds } = fieldsOf(answer.usage);
  reading.usage = openAiUsage(answer.usage);
  const length = seconds ?? prompt_audio_seconds ?? answer.duration;
  reading.units = countOf(typeof length === "string" ? Number(length) : length) || undefined;
}

export const transcriptions: Endpoint = {
  operation: "audio/transcriptions",
  callType: "atranscription",
  upload: true,
  alsoAnswers: "text",
  unit: "second",
  demand: recordingDemand,
  read: readTranscript,
  events: lastEvent("transcript.text.done", readTranscript),
};

export const translations: Endpoint = { ...transcriptions, operation: "audio/translations", callType: "atranslation" };

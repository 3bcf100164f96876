import type { Deployment } from "../../models/deployment.js";
import type { Operation } from "../../models/providers.js";
import { countOf, type Fields } from "../fields.js";
import type { Unit, Usage } from "../pricing/usage.js";
import type { Payload } from "../request/payload.js";
import type { Reference } from "../request/references.js";
import type { Offer } from "../request/tools.js";

/** All that sets one route apart from the others. */
export interface Endpoint {
  operation: Operation;
  /** LiteLLM's name for the route, in spend logs. */
  callType: string;
  /** It takes Anthropic's headers, and fails in Anthropic's envelope. */
  anthropic?: true;
  /** The request is multipart, not JSON. */
  upload?: true;
  /** A good answer need not be JSON: it is `text` to be read whole, or `media` to be passed on as it comes. */
  alsoAnswers?: "text" | "media";
  /** A stream reports usage only when `stream_options` asks for it. */
  usageOnRequest?: true;
  /** Providers charge nothing for it. */
  free?: true;
  /** What some models are priced by here, in place of tokens. */
  unit?: Unit;
  /** Throws when the request asks for something that can't be metered. */
  check?(request: Fields): void;
  /** Ids of stored state that only this protocol has. */
  references?(request: Fields): Reference[];
  /** Tools that the request defines outside its `tools`. */
  moreTools?(request: Fields): Offer[];
  demand(payload: Payload, deployment: Deployment): Demand;
  /** Notes what a whole answer says. */
  read(answer: Fields, reading: Reading, request: Fields): void;
  events?: EventProtocol;
}

export interface EventProtocol {
  /** Events without a match are passed on unparsed. Text inside a JSON string never matches: its quotes are escaped. */
  notable: RegExp;
  /** Matches up to the opening quote of each piece of generated text. Needs the `g` flag. */
  text?: RegExp;
  /** Notes what an event says, and tells whether it holds nothing but usage. */
  read(event: Fields, reading: Reading, request: Fields): boolean;
}

/** The most that a call is likely to use. */
export interface Demand {
  input: number;
  output: number;
  /** The request itself limits the output. */
  capped?: boolean;
  /** In the endpoint's `unit`. */
  units?: number;
}

/** A part of a call that is priced by itself. */
export interface Work {
  model: string | undefined;
  usage: Usage;
  /** How many images it made, if it is the work of an image tool. */
  images?: number;
  /** The provider did not report `usage`. */
  guessed?: true;
}

/** What the provider has said so far. */
export interface Reading {
  usage: Usage | undefined;
  /** The usage covers the whole answer, not just its start. */
  usageIsFinal: boolean;
  /** Billed work that `usage` leaves out, perhaps by other models. */
  otherUsage: Work[];
  units: number | undefined;
  model: string | undefined;
  serviceTier: string | undefined;
  /** Of state that the provider now keeps. */
  ids: Set<string>;
  /** The generated text in tokens, guessed from its length. */
  textTokens: number;
  /** All of the answer's content has come. */
  whole: boolean;
  /** The stream's last event has come. */
  ended: boolean;
  /** The provider reported an error after a status of 200. */
  failed: boolean;
}

export function newReading(): Reading {
  return {
    usage: undefined,
    usageIsFinal: false,
    otherUsage: [],
    units: undefined,
    model: undefined,
    serviceTier: undefined,
    ids: new Set(),
    textTokens: 0,
    whole: false,
    ended: false,
    failed: false,
  };
}

export const BYTES_PER_TOKEN = 4;
export const DEFAULT_OUTPUT_TOKENS = 4096;

/** Media costs far fewer tokens than its bytes would as text: about a thousand for an image, more for a long file. */
export function inputTokens({ textBytes, mediaBytes }: Payload): number {
  return Math.ceil(mediaBytes.reduce((sum, size) => sum + Math.max(1000, size / 500), textBytes / BYTES_PER_TOKEN));
}

/** The output cap is the request's largest, else the model's, else a default, for each of `choices`. */
export function textDemand(payload: Payload, deployment: Deployment, capFields: string[], choices = 1): Demand {
  // Some servers take a cap of zero for none.
  const caps = capFields.map((name) => countOf(payload.fields[name])).filter((cap) => cap > 0);
  const cap = caps.length > 0 ? Math.max(...caps) : (deployment.maxOutputTokens ?? DEFAULT_OUTPUT_TOKENS);
  return { input: inputTokens(payload), output: countOf(cap * choices), capped: caps.length > 0 };
}

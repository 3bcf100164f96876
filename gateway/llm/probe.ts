/** A health check is an ordinary call by whoever asks for it: authorized, admitted within their limits, and settled. */
import { randomUUID } from "node:crypto";
import { IncomingMessage, ServerResponse } from "node:http";
import { Socket } from "node:net";
import pMap from "p-map";
import type { Claimant } from "../../shared/caller.js";
import { RegogateError } from "../../shared/errors.js";
import type { Deployment } from "../models/deployment.js";
import { admit, type Gate } from "./admission.js";
import { settlementOf, unforwarded } from "./calls.js";
import { fieldsOf, parseFields, textOf, type Fields } from "./fields.js";
import { attempt, stopping, type Outcome, type Transit } from "./forward/attempt.js";
import { createUpstream } from "./forward/upstream.js";
import { chatCompletions, completions } from "./protocols/chat.js";
import type { Endpoint } from "./protocols/endpoint.js";
import { embeddings, moderations } from "./protocols/media.js";
import { responses } from "./protocols/responses.js";
import { callOf, type Call } from "./request/call.js";
import { readJson } from "./request/json.js";

export interface Subject {
  /** The name by which the deployment is called. */
  name: string;
  deployment: Deployment;
}

export interface Check extends Subject {
  verdict: "healthy" | "unhealthy" | "unchecked";
  error: string | null;
  at: number;
}

export type Probe = (subjects: Subject[], principal: Claimant, address: string | undefined) => Promise<Check[]>;

/** However often it is asked, an instance calls a deployment at most once in this time. */
const KEPT_MS = 30_000;
const TIMEOUT_MS = 20_000;
const AT_ONCE = 8;
const MAX_TOKENS = 16;

export function createProber(gate: Gate): { probe: Probe; close(): Promise<void> } {
  const upstream = createUpstream();
  // A change to the models makes new deployments, so no verdict outlives the settings that it is about.
  const kept = new WeakMap<Deployment, Check>();
  const open = new Set<Transit>();
  let turn: Promise<unknown> = Promise.resolve();
  let closed = false;

  async function send(call: Call, { id: wanted }: Deployment, principal: Claimant, address?: string): Promise<Outcome> {
    if (closed) throw stopping();
    const id = randomUUID();
    const admitted = await admit(gate, await gate.callers.recall(principal), call, { id, address });
    const admittedAt = performance.now();
    const deployment = admitted.plan.stages.flat().find((one) => one.id === wanted);
    // Nobody reads the answer, so it goes to a response with no connection.
    const response = new ServerResponse(new IncomingMessage(new Socket()));
    const transit: Transit = { call, response, headers: {}, sendsEvents: false, cancelled: false, onCancel: undefined };
    let settlement = unforwarded(id);
    try {
      if (!deployment || closed) throw new RegogateError("not_found_error", "The call can't reach this deployment.");
      open.add(transit);
      const timeoutMs = Math.min(deployment.timeoutMs, TIMEOUT_MS);
      const outcome = await attempt(upstream, transit, { ...deployment, timeoutMs });
      settlement = settlementOf(id, call, admitted, outcome, admittedAt);
      return outcome;
    } finally {
      open.delete(transit);
      await gate.ledger.settle(settlement);
    }
  }

  async function check(subject: Subject, principal: Claimant, address: string | undefined): Promise<Check> {
    const { deployment } = subject;
    const known = kept.get(deployment);
    if (known && Date.now() - known.at < KEPT_MS) return { ...known, ...subject };
    const found = (verdict: Check["verdict"], error: string | null): Check => {
      return { ...subject, verdict, error, at: Date.now() };
    };
    if (deployment.lacksKey) return found("unhealthy", "The gateway has no provider key for it.");
    if (subject.name.includes("*")) return found("unchecked", "It is a pattern. Name one of its models in `model`.");
    const call = smallCall(subject);
    if (!call) return found("unchecked", "Its mode has no call that is cheap enough.");
    try {
      const outcome = await send(call, deployment, principal, address);
      const result = outcome.succeeded ? found("healthy", null) : found("unhealthy", causeOf(outcome));
      kept.set(deployment, result);
      return result;
    } catch (error) {
      if (!(error instanceof RegogateError) || error.type === "unavailable") throw error;
      return found("unchecked", error.message);
    }
  }

  return {
    // Requests take turns, so that those which arrive together share their verdicts.
    probe(subjects, principal, address) {
      const checks = turn.then(() =>
        pMap(subjects, (subject) => check(subject, principal, address), { concurrency: AT_ONCE }),
      );
      turn = checks.catch(() => undefined);
      return checks;
    },
    async close() {
      closed = true;
      for (const transit of open) {
        transit.cancelled = true;
        transit.onCancel?.();
      }
      await turn;
      upstream.close();
    },
  };
}

function smallCall({ name, deployment }: Subject): Call | undefined {
  const text = "Say OK.";
  const { provider, base } = deployment;
  // OpenAI's reasoning models refuse `max_tokens`, and many compatible servers know nothing else.
  const isOpenAi = provider.name === "azure" || (provider.name === "openai" && base === provider.base);
  const cap = { [isOpenAi ? "max_completion_tokens" : "max_tokens"]: MAX_TOKENS };
  const byMode = new Map<string, [Endpoint, Fields]>([
    ["chat", [chatCompletions, { messages: [{ role: "user", content: text }], ...cap }]],
    ["completion", [completions, { prompt: text, max_tokens: MAX_TOKENS }]],
    ["responses", [responses, { input: text, max_output_tokens: MAX_TOKENS, store: false }]],
    ["embedding", [embeddings, { input: text }]],
    ["moderation", [moderations, { input: text }]],
  ]);
  const [endpoint, fields] = byMode.get(modeOf(deployment)) ?? [];
  return endpoint && callOf(endpoint, readJson(Buffer.from(JSON.stringify({ model: name, ...fields }))), {});
}

function modeOf({ entry, model }: Deployment): string {
  const stated = textOf(fieldsOf(entry.model_info).mode);
  if (stated) return stated;
  if (/dall-e|image|whisper|tts|transcribe/.test(model)) return "media";
  return /embed/.test(model) ? "embedding" : /moderation/.test(model) ? "moderation" : "chat";
}

/** The provider's answer has been cleared of secrets. */
function causeOf({ result }: Outcome): string {
  if (result instanceof RegogateError) return result.message;
  const said = textOf(fieldsOf(parseFields(result.rest.toString())?.error).message);
  return `The provider answered ${result.status}${said ? `: ${said.slice(0, 500).toWellFormed()}` : "."}`;
}

import type { IncomingMessage } from "node:http";
import { Router } from "express";
import type { Authority } from "../../shared/authority.js";
import type { Records } from "../../shared/directory.js";
import type { Ledger } from "../../shared/ledger.js";
import type { Log } from "../../shared/log.js";
import { createCallers } from "../auth/callers.js";
import type { Credentials } from "../auth/credentials.js";
import type { Customers } from "../directory/customers/enrolment.js";
import type { LiveCatalog } from "../models/catalog.js";
import { createCalls } from "./calls.js";
import { createModelList } from "./model-list.js";
import { createProber, type Probe } from "./probe.js";
import { countTokens, messages } from "./protocols/anthropic.js";
import { chatCompletions, completions } from "./protocols/chat.js";
import * as media from "./protocols/media.js";
import { compaction, responses } from "./protocols/responses.js";

export interface LlmOptions {
  /** It carries the routing settings too, so that they are replaced together with the models. */
  catalog: LiveCatalog;
  records: Records;
  ledger: Ledger;
  authority: Authority;
  credentials: Credentials;
  customers: Customers;
  userLimitsBindTeamKeys: boolean;
  log: Log;
}

export interface Llm {
  router: Router;
  probe: Probe;
  /** Cuts the calls that are still open, and settles them. */
  close(): Promise<void>;
}

/** Nothing else is forwarded. A provider's other routes read or delete what any of our callers has stored there. */
export const ENDPOINTS = [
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

export function createLlm({ records, credentials, log, ...options }: LlmOptions): Llm {
  const gate = { ...options, callers: createCallers(records) };
  const calls = createCalls(gate, credentials, log);
  const models = createModelList(gate, credentials, log);
  const prober = createProber(gate);
  const router = Router();
  for (const endpoint of ENDPOINTS) {
    router.post(`{/v1}/${endpoint.operation}`, (request, response) => calls.serve(endpoint, request, response));
  }
  router.get("{/v1}/models", models.list);
  router.get("{/v1}/models/*name", models.retrieve);
  return { router, probe: prober.probe, close: async () => void (await Promise.all([calls.close(), prober.close()])) };
}

/** What a call may cost before it is sent, and what it did cost. */
import { TOKENS, type Settlement, type Tokens } from "../../shared/ledger.js";
import type { Nanos } from "../../shared/money.js";
import type { AdmittedCall } from "../calls/admission.js";
import { NO_CHARGE, type Charge } from "../calls/runner.js";
import type { Deployment } from "../models/deployment.js";
import { asMedia, costOf, inNanos, isFree, isPriced, unitRate } from "../models/prices/cost.js";
import { ratesOf } from "../models/prices/rates.js";
import { NO_USAGE, type TokenUsage } from "../models/prices/usage.js";
import { countOf, textOf } from "./fields.js";
import type { AttemptResult } from "./forward/attempt.js";
import type { LlmPlan } from "./plan.js";
import type { UsageEstimate } from "./protocols/estimate.js";
import { images as imageProtocol } from "./protocols/media.js";
import type { BilledPart, ParsedUsage, ProviderCall, ProviderProtocol } from "./protocols/protocol.js";
import type { Payload } from "./request/payload.js";
import { isPlainId, ownerOf } from "./stored-state.js";

/** The models that the provider may run because the body names them. */
export interface InnerModels {
  /** These may answer in place of the model asked for, or advise it. */
  textModels: Deployment[];
  /** These make the images of a tool. */
  imageModels: Deployment[];
}

const NO_INNER_MODELS: InnerModels = { textModels: [], imageModels: [] };

/** The likely worst cost at the dearest of the deployments, or `null` if one of them has no known price. */
export function holdFor(stages: ProviderCall[][], { textModels, imageModels } = NO_INNER_MODELS): Nanos | null {
  let dearest = 0;
  for (const stage of stages) {
    for (const { deployment, protocol, payload } of stage) {
      if (protocol.free) continue;
      dearest = Math.max(dearest, likelyCost(protocol, payload, deployment));
      for (const one of textModels) dearest = Math.max(dearest, likelyCost(protocol, payload, one));
      for (const one of imageModels) dearest = Math.max(dearest, likelyCost(imageProtocol, payload, one));
    }
  }
  return dearest === Infinity ? null : inNanos(dearest);
}

/** Infinite without a known price. */
function likelyCost(protocol: ProviderProtocol, payload: Payload, deployment: Deployment): number {
  const { unit } = protocol;
  const rates = ratesOf(deployment, askedTier(payload));
  if (!isPriced(unit, rates)) return Infinity;
  const { input, output, units = 0 } = protocol.estimate(payload, deployment);
  const likely = costOf(unit, rates, asMedia(unit, { ...NO_USAGE, input, output }), units);
  // A hold of zero passes a spent budget, which only a free model may.
  return Math.max(likely, isFree(unit, rates) ? 0 : 1);
}

/** A provider may serve a cheaper tier at the usual price, so only its own word gets the discount. */
function askedTier(payload: Payload): string | undefined {
  const asked = textOf(payload.fields.service_tier);
  return asked === "flex" ? undefined : asked;
}

export function chargeFor(
  { deployment, protocol, payload }: ProviderCall,
  inner: InnerModels,
  parsed: ParsedUsage,
): Charge {
  const { unit } = protocol;
  if (protocol.free) return NO_CHARGE;
  const tier = parsed.serviceTier ?? askedTier(payload);
  const rates = ratesOf(deployment, tier);
  const byUnit = unitRate(unit, rates) !== undefined;
  const reported = parsed.usageIsFinal ? parsed.usage : undefined;
  const estimate = protocol.estimate(payload, deployment);
  const usage = reported ?? (byUnit ? NO_USAGE : guessUsage(protocol, estimate, parsed));
  const units = parsed.units ?? estimate.units ?? 0;
  const parts: BilledPart[] = [{ model: parsed.model, usage }, ...parsed.otherUsage];
  const tokens = tokensOf(parts.map((part) => part.usage));
  if (reported?.statedCost && deployment.provider.statesCost && Object.keys(deployment.prices).length === 0) {
    return { cost: inNanos(reported.statedCost), estimated: false, tokens };
  }

  function costOfPart({ model, usage, images }: BilledPart): number {
    if (images !== undefined) {
      const imageUsage = asMedia(imageProtocol.unit, usage);
      return Math.max(
        0,
        ...inner.imageModels.map((one) => costOf(imageProtocol.unit, ratesOf(one), imageUsage, images)),
      );
    }
    const searched = usage.webSearches + usage.fileSearches > 0;
    const candidates = candidatesFor(model, deployment, inner.textModels);
    return Math.max(...candidates.map((one) => costOf(unit, ratesOf(one, tier, searched), usage, units)));
  }

  const unreported = byUnit ? parsed.units === undefined : reported === undefined;
  const least = unreported && !isFree(unit, rates) ? 1 : 0;
  const cost = parts.reduce((sum, part) => sum + costOfPart(part), 0);
  return { cost: inNanos(Math.max(least, cost)), estimated: unreported || parts.some((part) => part.guessed), tokens };
}

export function addCharges(one: Charge, other: Charge): Charge {
  const tokens = { ...one.tokens };
  for (const name of TOKENS) tokens[name] += other.tokens[name];
  return { cost: one.cost + other.cost, estimated: one.estimated || other.estimated, tokens };
}

/** Providers add dates to names. A name that fits none of the models is charged as the dearest. */
function candidatesFor(reported: string | undefined, deployment: Deployment, inner: Deployment[]): Deployment[] {
  if (inner.length === 0 || reported === undefined) return [deployment];
  const all = [deployment, ...inner];
  const [closest] = all
    .filter(({ model }) => reported.startsWith(model))
    .sort((a, b) => b.model.length - a.model.length);
  return closest ? [closest] : all;
}

/** What is known so far, made up with the length of the request and of the text that came back. */
function guessUsage(protocol: ProviderProtocol, estimate: UsageEstimate, parsed: ParsedUsage): TokenUsage {
  const known = parsed.usage ?? NO_USAGE;
  const seen = protocol.events?.text ? Math.max(1, Math.ceil(parsed.textTokens)) : estimate.output;
  // The guess may be too high, but text of over twice the cap shows that the provider ignored the cap.
  const isBound = estimate.capped && seen <= 2 * estimate.output;
  const output = Math.max(known.output, isBound ? Math.min(seen, estimate.output) : seen);
  return asMedia(protocol.unit, { ...known, input: known.input || estimate.input, output });
}

function tokensOf(parts: TokenUsage[]): Tokens {
  const sum = (name: keyof TokenUsage): number => countOf(parts.reduce((total, usage) => total + usage[name], 0));
  return {
    prompt_tokens: sum("input"),
    completion_tokens: sum("output"),
    cache_read_tokens: sum("cacheRead"),
    cache_write_tokens: sum("cacheWrite"),
    reasoning_tokens: sum("reasoning"),
  };
}

/** Names the deployment that was tried last, and charges for every attempt that was billed. */
export function settlementOf({ id, caller, plan, admittedAt }: AdmittedCall<LlmPlan>, last: AttemptResult): Settlement {
  const { call, parsed, succeeded, error, firstByteAt } = last;
  const { deployment } = call;
  const ids = [...parsed.ids].filter(isPlainId);
  return {
    id,
    status: succeeded ? "success" : "failure",
    error,
    ...chargeForAll(plan.inner, last),
    model: deployment.model,
    model_id: deployment.id,
    provider: deployment.provider.name,
    api_base: deployment.mockResponse === undefined ? deployment.base : null,
    first_byte_ms: firstByteAt === undefined ? null : Math.round(firstByteAt - admittedAt),
    ...(ids.length > 0 && { stored: { owner_account: ownerOf(caller), deployment: deployment.id, ids } }),
  };
}

function chargeForAll(inner: InnerModels, { call, parsed, billed, earlier }: AttemptResult): Charge {
  const charge = billed ? chargeFor(call, inner, parsed) : NO_CHARGE;
  return earlier ? addCharges(charge, chargeForAll(inner, earlier)) : charge;
}

import { TOKENS, type Settlement, type Tokens } from "../../../shared/ledger.js";
import type { Nanos } from "../../../shared/money.js";
import type { Deployment } from "../../models/deployment.js";
import { countOf, textOf } from "../fields.js";
import type { Demand, Endpoint, Reading, Work } from "../protocols/endpoint.js";
import { imageGenerations } from "../protocols/media.js";
import type { Call } from "../request/call.js";
import { ratesOf, type Rate, type Rates } from "./rates.js";
import { NO_USAGE, type Usage } from "./usage.js";

/** No call costs $100,000. The bound keeps the ledger's sums in range, whatever a request or a provider claims. */
const MAX_NANOS = 1e14;

export type Charge = Pick<Settlement, "cost" | "estimated" | "tokens">;

export const NO_CHARGE: Charge = { cost: 0n, estimated: false, tokens: tokensOf([]) };

/** The models that the provider may run because the body names them. */
export interface Inner {
  /** These may answer in place of the model asked for, or advise it. */
  writers: Deployment[];
  /** These make the images of a tool. */
  painters: Deployment[];
}

const NO_INNER: Inner = { writers: [], painters: [] };

/** The likely worst cost at the dearest of the deployments, or `null` if one of them has no known price. */
export function holdFor(call: Call, stages: Deployment[][], { writers, painters } = NO_INNER): Nanos | null {
  if (call.endpoint.free) return 0n;
  let dearest = 0;
  for (const one of writers.concat(...stages)) dearest = Math.max(dearest, likelyCost(call.endpoint, call, one));
  for (const one of painters) dearest = Math.max(dearest, likelyCost(imageGenerations, call, one));
  return dearest === Infinity ? null : inNanos(dearest);
}

/** Infinite without a known price. */
function likelyCost(endpoint: Endpoint, call: Call, deployment: Deployment): number {
  const rates = ratesOf(deployment, askedTier(call));
  if (!isPriced(endpoint, rates)) return Infinity;
  const { input, output, units = 0 } = endpoint.demand(call.payload, deployment);
  const likely = costOf(endpoint, rates, guessed(endpoint, { ...NO_USAGE, input, output }), units);
  // A hold of zero passes a spent budget, which only a free model may.
  return Math.max(likely, isFree(endpoint, rates) ? 0 : 1);
}

/** A provider may serve a cheaper tier at the usual price, so only its own word gets the discount. */
function askedTier({ payload }: Call): string | undefined {
  const asked = textOf(payload.fields.service_tier);
  return asked === "flex" ? undefined : asked;
}

export function chargeFor(call: Call, deployment: Deployment, inner: Inner, reading: Reading): Charge {
  const { endpoint, payload } = call;
  if (endpoint.free) return NO_CHARGE;
  const tier = reading.serviceTier ?? askedTier(call);
  const rates = ratesOf(deployment, tier);
  const byUnit = unitRate(endpoint, rates) !== undefined;
  const reported = reading.usageIsFinal ? reading.usage : undefined;
  const demand = endpoint.demand(payload, deployment);
  const usage = reported ?? (byUnit ? NO_USAGE : estimate(endpoint, demand, reading));
  const units = reading.units ?? demand.units ?? 0;
  const parts: Work[] = [{ model: reading.model, usage }, ...reading.otherUsage];
  const tokens = tokensOf(parts.map((part) => part.usage));
  if (reported?.statedCost && deployment.provider.statesCost && Object.keys(deployment.prices).length === 0) {
    return { cost: inNanos(reported.statedCost), estimated: false, tokens };
  }

  function costOfPart({ model, usage, images }: Work): number {
    if (images !== undefined) {
      const painted = guessed(imageGenerations, usage);
      return Math.max(0, ...inner.painters.map((one) => costOf(imageGenerations, ratesOf(one), painted, images)));
    }
    const searched = usage.webSearches + usage.fileSearches > 0;
    const candidates = candidatesFor(model, deployment, inner.writers);
    return Math.max(...candidates.map((one) => costOf(endpoint, ratesOf(one, tier, searched), usage, units)));
  }

  const unreported = byUnit ? reading.units === undefined : reported === undefined;
  const least = unreported && !isFree(endpoint, rates) ? 1 : 0;
  const cost = parts.reduce((sum, part) => sum + costOfPart(part), 0);
  return { cost: inNanos(Math.max(least, cost)), estimated: unreported || parts.some((part) => part.guessed), tokens };
}

export function together(one: Charge, other: Charge): Charge {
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
function estimate(endpoint: Endpoint, demand: Demand, reading: Reading): Usage {
  const known = reading.usage ?? NO_USAGE;
  const seen = endpoint.events?.text ? Math.max(1, Math.ceil(reading.textTokens)) : demand.output;
  // The guess may be too high, but text of over twice the cap shows that the provider ignored the cap.
  const isBound = demand.capped && seen <= 2 * demand.output;
  const output = Math.max(known.output, isBound ? Math.min(seen, demand.output) : seen);
  return guessed(endpoint, { ...known, input: known.input || demand.input, output });
}

/** On the routes for media, the tokens are the media's. */
function guessed({ unit }: Endpoint, usage: Usage): Usage {
  if (unit === "image") return { ...usage, outputImage: usage.output };
  if (unit === "character") return { ...usage, outputAudio: usage.output };
  return unit === "second" ? { ...usage, inputAudio: usage.input } : usage;
}

function unitRate({ unit }: Endpoint, rates: Rates): Rate | undefined {
  return unit && rates[unit];
}

function isPriced(endpoint: Endpoint, rates: Rates): boolean {
  return (unitRate(endpoint, rates) ?? rates.input ?? rates.output) !== undefined;
}

function isFree(endpoint: Endpoint, rates: Rates): boolean {
  const byUnit = unitRate(endpoint, rates);
  return (byUnit ? [byUnit] : Object.values(rates)).every(({ base, tiers }) => base === 0 && tiers.length === 0);
}

function costOf(endpoint: Endpoint, rates: Rates, usage: Usage, units: number): number {
  const price = (rate: Rate | undefined): number =>
    rate === undefined ? 0 : (rate.tiers.findLast(({ start }) => usage.input > start)?.price ?? rate.base);
  const byUnit = unitRate(endpoint, rates);
  if (byUnit) return units * price(byUnit);

  /** Each kind of token is taken out of the total once, and what is left has the plain price. */
  const side = (total: number, plain: Rate | undefined, kinds: [number, Rate | undefined][]): number => {
    let [left, cost] = [total, 0];
    for (const [count, rate] of kinds) {
      cost += Math.min(count, left) * price(rate ?? plain);
      left -= Math.min(count, left);
    }
    return cost + left * price(plain);
  };
  const keptAnHour = Math.min(usage.cacheWriteHour, usage.cacheWrite);
  const input = side(usage.input, rates.input, [
    [usage.cacheRead, rates.cacheRead],
    [keptAnHour, rates.cacheWriteHour ?? rates.cacheWrite],
    [usage.cacheWrite - keptAnHour, rates.cacheWrite],
    [usage.inputAudio, rates.inputAudio],
    [usage.inputImage, rates.inputImage],
  ]);
  const output = side(usage.output, rates.output, [
    [usage.reasoning, rates.reasoning],
    [usage.outputAudio, rates.outputAudio],
    [usage.outputImage, rates.outputImage],
  ]);
  const searches = usage.webSearches * price(rates.webSearches) + usage.fileSearches * price(rates.fileSearches);
  return input + output + searches + price(rates.request);
}

function inNanos(cost: number): Nanos {
  return BigInt(Math.round(Math.min(cost, MAX_NANOS)));
}

function tokensOf(parts: Usage[]): Tokens {
  const sum = (name: keyof Usage): number => countOf(parts.reduce((total, usage) => total + usage[name], 0));
  return {
    prompt_tokens: sum("input"),
    completion_tokens: sum("output"),
    cache_read_tokens: sum("cacheRead"),
    cache_write_tokens: sum("cacheWrite"),
    reasoning_tokens: sum("reasoning"),
  };
}

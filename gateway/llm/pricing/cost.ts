import { TOKENS, type Settlement, type Tokens } from "../../../shared/ledger.js";
import type { Nanos } from "../../../shared/money.js";
import type { Deployment } from "../deployment.js";
import { countOf, textOf } from "../fields.js";
import type { Demand, Endpoint, Reading } from "../protocols/endpoint.js";
import type { Call } from "../request/call.js";
import { ratesOf, type Rate, type Rates } from "./rates.js";
import { NO_USAGE, type Usage } from "./usage.js";

/** No call costs $100,000. The bound keeps the ledger's sums in range, whatever a request or a provider claims. */
const MAX_NANOS = 1e14;

export type Charge = Pick<Settlement, "cost" | "estimated" | "tokens">;

export const NO_CHARGE: Charge = { cost: 0n, estimated: false, tokens: tokensOf([]) };

/** The likely worst cost at the dearest of the deployments, or `null` if one of them has no known price. */
export function holdFor({ endpoint, payload }: Call, deployments: Deployment[]): Nanos | null {
  if (endpoint.free) return 0n;
  const asked = textOf(payload.fields.service_tier);
  let dearest = 0;
  for (const deployment of deployments) {
    // A provider may serve a cheaper tier at the usual price.
    const rates = ratesOf(deployment, asked === "flex" ? undefined : asked);
    if (!isPriced(endpoint, rates)) return null;
    const { input, output, units = 0 } = endpoint.demand(payload, deployment);
    const likely = costOf(endpoint, rates, guessed(endpoint, { ...NO_USAGE, input, output }), units);
    // A hold of zero passes a spent budget, which only a free model may.
    dearest = Math.max(dearest, likely, isFree(endpoint, rates) ? 0 : 1);
  }
  return inNanos(dearest);
}

/** `inner` are the models that the body names, any of which the provider may have run instead. */
export function chargeFor(call: Call, deployment: Deployment, inner: Deployment[], reading: Reading): Charge {
  const { endpoint, payload } = call;
  if (endpoint.free) return NO_CHARGE;
  const tier = reading.serviceTier ?? textOf(payload.fields.service_tier);
  const rates = ratesOf(deployment, tier);
  const byUnit = unitRate(endpoint, rates) !== undefined;
  const reported = reading.usageIsFinal ? reading.usage : undefined;
  const demand = endpoint.demand(payload, deployment);
  const usage = reported ?? (byUnit ? NO_USAGE : estimate(endpoint, demand, reading));
  const units = reading.units ?? demand.units ?? 0;
  const parts = [{ model: reading.model, usage }, ...reading.otherUsage];
  const costs = parts.map((part) => {
    const candidates = candidatesFor(part.model, deployment, inner);
    return Math.max(...candidates.map((other) => costOf(endpoint, ratesOf(other, tier), part.usage, units)));
  });
  const estimated = byUnit ? reading.units === undefined : reported === undefined;
  const least = estimated && !isFree(endpoint, rates) ? 1 : 0;
  return {
    cost: inNanos(
      Math.max(
        least,
        costs.reduce((sum, cost) => sum + cost),
      ),
    ),
    estimated,
    tokens: tokensOf(parts.map((part) => part.usage)),
  };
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

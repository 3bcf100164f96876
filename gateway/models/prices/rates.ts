import { createRequire } from "node:module";
import type * as PriceList from "@pydantic/genai-prices";
import type { Deployment } from "../deployment.js";
import { splitModel } from "../providers/lookup.js";
import { LONG_CONTEXT, type Prices } from "../settings.js";
import type { PriceUnit, TokenUsage } from "./usage.js";

/** Nano-dollars for one of something. A tier applies to the whole call once its input is above `start` tokens. */
export interface PriceRate {
  base: number;
  tiers: { start: number; price: number }[];
}

export type PriceRates = Partial<Record<keyof TokenUsage | PriceUnit | "request", PriceRate>>;

/** A rate's name in the price list, with how many units the listed price buys, and its names in `model_info`. */
type RateNames = [name: keyof PriceRates, listed: [string, number] | null, ...settings: (keyof Prices)[]];

const INPUT_SIDE: RateNames[] = [
  ["input", ["input_mtok", 1e6], "input_cost_per_token"],
  ["cacheRead", ["cache_read_mtok", 1e6], "cache_read_input_token_cost"],
  ["cacheWrite", ["cache_write_mtok", 1e6], "cache_creation_input_token_cost"],
  ["cacheWriteHour", ["cache_write_1h_mtok", 1e6], "cache_creation_input_token_cost_above_1hr"],
  ["inputAudio", ["input_audio_mtok", 1e6], "input_cost_per_audio_token"],
  ["inputImage", ["input_image_mtok", 1e6], "input_cost_per_image_token"],
  ["second", ["audio_hours", 3600], "output_cost_per_second", "input_cost_per_second"],
  ["character", ["input_mchars", 1e6], "input_cost_per_character"],
];
const OUTPUT_SIDE: RateNames[] = [
  ["output", ["output_mtok", 1e6], "output_cost_per_token"],
  ["reasoning", ["output_reasoning_mtok", 1e6], "output_cost_per_reasoning_token"],
  ["outputAudio", ["output_audio_mtok", 1e6], "output_cost_per_audio_token"],
  ["outputImage", ["output_image_mtok", 1e6], "output_cost_per_image_token"],
  ["image", null, "output_cost_per_image", "input_cost_per_image"],
];
const FEES: RateNames[] = [
  ["webSearches", ["web_searches_kcount", 1e3]],
  ["fileSearches", ["storage_searches_kcount", 1e3]],
  ["request", ["requests_kcount", 1e3]],
];
const CONFIGURABLE = [...INPUT_SIDE, ...OUTPUT_SIDE];

const SERVICE_TIERS = new Set(["priority", "fast", "flex"]);

/** Listed prices change by the date and the time of day, always on a quarter of an hour. */
const QUARTER_MS = 15 * 60_000;
const resolved = new WeakMap<Deployment, { quarter: number; byTier: Map<string, PriceRates> }>();

/**
 * A lookup in the price list takes longer than all the rest of the metering, so its result is kept. A model with both
 * token prices configured needs the list only for the fees of a call that `searched`.
 */
export function ratesOf(deployment: Deployment, serviceTier = "", searched = false): PriceRates {
  const quarter = Math.floor(Date.now() / QUARTER_MS);
  const tier = SERVICE_TIERS.has(serviceTier) ? serviceTier : "";
  const key = searched ? `${tier} searched` : tier;
  let kept = resolved.get(deployment);
  if (kept?.quarter !== quarter) resolved.set(deployment, (kept = { quarter, byTier: new Map() }));
  let rates = kept.byTier.get(key);
  if (!rates) kept.byTier.set(key, (rates = withLongContext(resolve(deployment, tier, searched), deployment.prices)));
  return rates;
}

function withLongContext(rates: PriceRates, prices: Prices): PriceRates {
  for (const [name, , setting] of CONFIGURABLE) {
    const tiers = LONG_CONTEXT.flatMap((thousands) => {
      const price: unknown = Reflect.get(prices, `${setting}_above_${thousands}k_tokens`);
      return typeof price === "number" ? { start: thousands * 1000, price: price * 1e9 } : [];
    });
    const plain = rates[name] ?? (INPUT_SIDE.some(([other]) => other === name) ? rates.input : undefined);
    if (plain && tiers.length > 0) rates[name] = { base: plain.base, tiers };
  }
  return rates;
}

/** A configured price also displaces the listed prices of its kind, so that a model set to zero is free. */
function resolve(deployment: Deployment, tier: string, searched: boolean): PriceRates {
  const rates: PriceRates = {};
  for (const [name, , ...settings] of CONFIGURABLE) {
    const given = settings.map((setting) => deployment.prices[setting]).filter((price) => typeof price === "number");
    if (given.length > 0) rates[name] = { base: (given.find((price) => price > 0) ?? 0) * 1e9, tiers: [] };
  }
  const { input, output } = rates;
  const isComplete = input && output && (!searched || input.base + output.base === 0);
  const listed = isComplete ? undefined : listedPrice(deployment, tier);
  if (!listed) return rates;
  if (Object.keys(listed).length === 0) return { input: { base: 0, tiers: [] }, ...rates };
  for (const [name, listing] of [...(input ? [] : INPUT_SIDE), ...(output ? [] : OUTPUT_SIDE), ...FEES]) {
    if (!listing) continue;
    const [key, quantity] = listing;
    const price = listed[key];
    if (price === undefined) continue;
    const { base, tiers } = typeof price === "number" ? { base: price, tiers: [] } : price;
    const scale = 1e9 / quantity;
    rates[name] ??= { base: base * scale, tiers: tiers.map((step) => ({ ...step, price: step.price * scale })) };
  }
  return rates;
}

/**
 * A listing without prices is believed to be free only under these names. The list matches loosely, so that a fine-tune
 * with "moderation" in its name finds one, and it also has such listings for models whose unit it can't express.
 */
const FREE_NAMES = /^(omni|text)-moderation|^gemma-|:free$/;

/** The list is large, so it is loaded by the first model that needs it. */
function priceList(): typeof PriceList {
  return createRequire(import.meta.url)("@pydantic/genai-prices") as typeof PriceList;
}

/** The list's own name for a model, which may lack a date or a suffix that the model's name has. */
export function listedName({ provider: { priceList: providerId }, model }: Deployment): string | undefined {
  const name = providerId && priceList().calcPrice({}, model, { providerId })?.model.id;
  return name && model.startsWith(name) ? name : undefined;
}

function listedPrice({ provider, model, baseModel }: Deployment, tier: string): PriceList.ModelPrice | undefined {
  const { calcPrice } = priceList();
  const priceContext: Record<string, string> = tier === "" ? {} : { service_tier: tier };
  const seek = (name: string, providerId: string | undefined): PriceList.ModelPrice | undefined => {
    const price = providerId === undefined ? undefined : calcPrice({}, name, { providerId, priceContext })?.model_price;
    return price && (Object.keys(price).length > 0 || FREE_NAMES.test(name)) ? price : undefined;
  };
  if (baseModel === undefined) return seek(model, provider.priceList);
  const base = splitModel({ model: baseModel });
  return seek(baseModel, provider.priceList) ?? (base && seek(base.name, base.provider.priceList));
}

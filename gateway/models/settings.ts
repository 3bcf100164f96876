/**
 * The settings that say which models exist and how calls reach them, under LiteLLM's names. The schemas admit unknown
 * keys, which `reviewModelSettings` names. An `os.environ/` value whose variable is unset is expected as `null`.
 */
import { Type, type Static, type TOptional, type TUnsafe } from "@sinclair/typebox";
import { splitModel } from "./providers.js";

/** A list of types, not a union: a validator that coerces would turn `null` into the first member's empty value. */
function setting<T>(type: string, rules: object = {}): TOptional<TUnsafe<T | null>> {
  return Type.Optional(Type.Unsafe<T | null>({ type: [type, "null"], ...rules }));
}

const Name = Type.String({ minLength: 1, maxLength: 256 });
const Text = setting<string>("string");
const Amount = setting<number>("number", { minimum: 0, maximum: 1e12 });
const Price = setting<number>("number", { minimum: 0, maximum: 1000 });
const Pause = setting<number>("number", { minimum: 0, maximum: 86_400 });
const Timeout = setting<number>("number", { exclusiveMinimum: 0, maximum: 2_000_000 });
const Retries = setting<number>("integer", { minimum: 0, maximum: 100 });
const Count = setting<number>("integer", { minimum: 0 });
const Names = setting<string[]>("array", { items: Name });
const Fallbacks = setting<Record<string, string[]>[]>("array", {
  items: { type: "object", additionalProperties: Type.Array(Name) },
});

/** A call whose input is above so many thousand tokens may have other prices for all of its tokens. */
export const LONG_CONTEXT = [128, 200, 272];
const LONG_CONTEXT_PRICES = Object.fromEntries(
  ["input_cost_per_token", "output_cost_per_token", "cache_read_input_token_cost", "cache_creation_input_token_cost"]
    .flatMap((name) => LONG_CONTEXT.map((thousands) => `${name}_above_${thousands}k_tokens`))
    .map((name) => [name, Price]),
);

/** US dollars for one token, image, second or character. */
export const Prices = Type.Object({
  input_cost_per_token: Price,
  output_cost_per_token: Price,
  cache_read_input_token_cost: Price,
  cache_creation_input_token_cost: Price,
  cache_creation_input_token_cost_above_1hr: Price,
  output_cost_per_reasoning_token: Price,
  input_cost_per_audio_token: Price,
  output_cost_per_audio_token: Price,
  input_cost_per_image_token: Price,
  output_cost_per_image_token: Price,
  input_cost_per_image: Price,
  output_cost_per_image: Price,
  input_cost_per_second: Price,
  output_cost_per_second: Price,
  input_cost_per_character: Price,
  ...LONG_CONTEXT_PRICES,
});
export type Prices = Static<typeof Prices>;

export const LitellmParams = Type.Object({
  model: Type.String({ minLength: 1, maxLength: 512 }),
  custom_llm_provider: Text,
  api_base: Text,
  api_key: Text,
  api_version: Text,
  organization: Text,
  aws_region_name: Text,
  extra_headers: setting<Record<string, string | null>>("object", {
    additionalProperties: { type: ["string", "null"] },
  }),
  mock_response: Text,
  weight: Amount,
  rpm: Amount,
  tpm: Amount,
  timeout: Timeout,
  stream_timeout: Timeout,
  num_retries: Retries,
  max_retries: Retries,
  cooldown_time: Pause,
  ...Prices.properties,
});

export const ModelInfo = Type.Object({
  id: setting<string>("string", { minLength: 1, maxLength: 256 }),
  base_model: Text,
  access_groups: Names,
  max_output_tokens: Count,
  max_tokens: Count,
  ...Prices.properties,
});

export const ModelEntry = Type.Object({
  model_name: Name,
  litellm_params: LitellmParams,
  model_info: setting<Static<typeof ModelInfo>>("object", { properties: ModelInfo.properties }),
});
export type ModelEntry = Static<typeof ModelEntry>;

/** The keys of `litellm_settings` that concern routing. `router_settings` has them too, and wins. */
export const LitellmRouting = Type.Object({
  num_retries: Retries,
  request_timeout: Timeout,
  allowed_fails: Count,
  cooldown_time: Pause,
  fallbacks: Fallbacks,
  default_fallbacks: Names,
});

export const RouterSettings = Type.Object({
  ...LitellmRouting.properties,
  routing_strategy: Text,
  timeout: Timeout,
  stream_timeout: Timeout,
  retry_after: Pause,
  disable_cooldowns: setting<boolean>("boolean"),
  model_group_alias: setting<Record<string, string | { model: string; hidden?: boolean }>>("object", {
    additionalProperties: { anyOf: [Name, Type.Object({ model: Name, hidden: Type.Optional(Type.Boolean()) })] },
  }),
});

export interface ModelSettings {
  model_list?: ModelEntry[] | null | undefined;
  router_settings?: Static<typeof RouterSettings> | null | undefined;
  litellm_settings?: Static<typeof LitellmRouting> | null | undefined;
}

/** The message never quotes a key, a header's value or an address. */
export interface Finding {
  path: (string | number)[];
  message: string;
}

export interface Review {
  /** These stop the start. */
  faults: Finding[];
  /** Settings without effect. */
  ignored: Finding[];
}

/** Why the gateway can't serve a model, with the parameter at fault. */
export interface Obstacle {
  param: string;
  message: string;
}

export function whyLeftOut({ litellm_params: params }: Pick<ModelEntry, "litellm_params">): Obstacle | undefined {
  if (typeof params.mock_response === "string") return undefined;
  const provider = splitModel(params.model, params.custom_llm_provider ?? undefined)?.provider;
  if (!provider) {
    const remedy = "For a server that speaks OpenAI's protocol, write openai/NAME with its api_base";
    return { param: "model", message: `"${params.model}" names no provider that Regogate knows. ${remedy}` };
  }
  // Falling back on the provider's own address would send prompts to a place that the operator did not choose.
  if (params.api_base === null || params.api_base === "") {
    return { param: "api_base", message: "its api_base is empty, or names a variable that is not set" };
  }
  if (params.api_base === undefined && provider.base === undefined) {
    return { param: "model", message: `${provider.name} needs an api_base` };
  }
  if (provider.name === "bedrock" && params.api_key === undefined && "aws_access_key_id" in params) {
    return { param: "aws_access_key_id", message: "Bedrock is reached with an api_key, not with AWS credentials" };
  }
  return undefined;
}

/** Takes settings that have passed the schemas, and models that can be served. The other keys of `litellm_settings` are not its concern. */
export function reviewModelSettings(settings: ModelSettings): Review {
  const entries = settings.model_list ?? [];
  const under = (index: number, findings: Finding[]): Finding[] =>
    findings.map(({ path, message }) => ({ path: ["model_list", index, ...path], message }));
  return {
    faults: [...entries.flatMap((entry, index) => under(index, entryFaults(entry))), ...repeatedIds(entries)],
    ignored: [...entries.flatMap((entry, index) => under(index, entryIgnored(entry))), ...routingIgnored(settings)],
  };
}

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t\x20-\x7e]*$/;
const FRAMING = /^(content-length|content-type|transfer-encoding|connection|expect|upgrade|host|accept-encoding)$/i;

function entryFaults({ model_name, litellm_params: params }: ModelEntry): Finding[] {
  const faults: Finding[] = [];
  const fault = (message: string, ...path: string[]): void => {
    faults.push({ path: ["litellm_params", ...path], message });
  };
  const stars = (text: string): number => text.split("*").length - 1;
  if (stars(params.model) > stars(model_name)) fault("has more * than its model_name, which fills them in", "model");
  if (params.api_base && !isPlainAddress(params.api_base)) {
    fault("must be an http or https address with no user name or password", "api_base");
  }
  if (params.aws_region_name && !/^[a-z0-9-]+$/.test(params.aws_region_name)) {
    fault("must be a region such as us-east-1", "aws_region_name");
  }
  for (const name of ["api_key", "organization"] as const) {
    if (!HEADER_VALUE.test(params[name]?.trim() ?? "")) fault("holds a character that a header can't carry", name);
  }
  for (const [name, value] of Object.entries(params.extra_headers ?? {})) {
    if (FRAMING.test(name)) fault("is set by the gateway itself", "extra_headers", name);
    else if (!HEADER_NAME.test(name) || !HEADER_VALUE.test(value?.trim() ?? "")) {
      fault("holds a character that a header can't carry", "extra_headers", name);
    }
  }
  return faults;
}

function isPlainAddress(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, username, password } = new URL(text);
  return (protocol === "http:" || protocol === "https:") && username === "" && password === "";
}

function repeatedIds(entries: ModelEntry[]): Finding[] {
  const ids = entries.map((entry) => entry.model_info?.id);
  return ids.flatMap((id, index) =>
    id && ids.indexOf(id) < index
      ? [{ path: ["model_list", index, "model_info", "id"], message: `"${id}" is the id of an earlier model` }]
      : [],
  );
}

/** Keys of `model_info` that describe a model and ask for nothing. */
const DESCRIPTIVE = /^(mode|description|max_input_tokens|litellm_provider|supports_.*)$/;

function entryIgnored(entry: ModelEntry): Finding[] {
  const rates = (["rpm", "tpm"] as const).filter((name) => typeof entry.litellm_params[name] === "number");
  return [
    ...unknownKeys(entry, ModelEntry.properties, []),
    ...unknownKeys(entry.litellm_params, LitellmParams.properties, ["litellm_params"]),
    ...unknownKeys(entry.model_info, ModelInfo.properties, ["model_info"]).filter(
      ({ path }) => !DESCRIPTIVE.test(String(path[1])),
    ),
    ...rates.map((name) => ({ path: ["litellm_params", name], message: "weighs the deployment, and limits nothing" })),
  ];
}

function routingIgnored(settings: ModelSettings): Finding[] {
  const router = settings.router_settings;
  const found = unknownKeys(router, RouterSettings.properties, ["router_settings"]);
  if ((router?.routing_strategy ?? "simple-shuffle") !== "simple-shuffle") {
    found.push({ path: ["router_settings", "routing_strategy"], message: "deployments are chosen by weight" });
  }
  const served = (settings.model_list ?? []).map((entry) => entry.model_name);
  const aliases = router?.model_group_alias ?? {};
  const check = (name: string, path: Finding["path"], known: string[]): void => {
    if (known.some((pattern) => namePattern(pattern).test(name))) return;
    found.push({ path, message: `"${name}" is no model that the gateway serves` });
  };
  for (const [alias, target] of Object.entries(aliases)) {
    check(typeof target === "string" ? target : target.model, ["router_settings", "model_group_alias", alias], served);
  }
  const known = [...served, ...Object.keys(aliases)];
  for (const section of ["router_settings", "litellm_settings"] as const) {
    settings[section]?.default_fallbacks?.forEach((name, at) => check(name, [section, "default_fallbacks", at], known));
    settings[section]?.fallbacks?.forEach((rule, index) => {
      for (const [from, names] of Object.entries(rule)) {
        names.forEach((name, at) => check(name, [section, "fallbacks", index, from, at], known));
      }
    });
  }
  return found;
}

function unknownKeys(value: object | null | undefined, known: object, path: string[]): Finding[] {
  return Object.keys(value ?? {})
    .filter((key) => !Object.hasOwn(known, key))
    .map((key) => ({ path: [...path, key], message: "is not supported" }));
}

/** Matches whole names, and captures what each `*` stands for. */
export function namePattern(pattern: string): RegExp {
  const literals = pattern.split("*").map((literal) => literal.replace(/[^\w]/g, "\\$&"));
  return new RegExp(`^${literals.join("(.+)")}$`);
}

/** What a route asks of a provider, by the path that it has under the provider's base address. */
export const OPERATIONS = [
  "chat/completions",
  "completions",
  "responses",
  "responses/compact",
  "embeddings",
  "moderations",
  "images/generations",
  "images/edits",
  "images/variations",
  "audio/speech",
  "audio/transcriptions",
  "audio/translations",
  "messages",
  "messages/count_tokens",
] as const;
export type Operation = (typeof OPERATIONS)[number];

export interface Provider {
  /** LiteLLM's prefix. */
  name: string;
  /** Without one, a deployment needs an `api_base`. */
  base?: string;
  /** LiteLLM's `api_base` for this provider stops short of this path. */
  suffix?: string;
  /** LiteLLM reads one of these between the prefix and the name, for which API to call. Here the route says that. */
  apiHints?: string[];
  /** Holds the key of a deployment that names none. A provider without a variable works without a key. */
  keyVariable?: string;
  /** The provider's id in the price list. */
  priceList?: string;
  operations: readonly Operation[];
  /** It serves Messages below this path, which takes the place of the base's `/openai/v1` or `/v1`. */
  messagesPath?: string;
  /** On Messages it wants its key in `x-api-key`. */
  anthropicKeyHeader?: true;
  /** It rejects `stream_options`, and reports a stream's usage unasked. */
  rejectsUsageOption?: true;
  /** It reads only `max_tokens`, so `max_completion_tokens` bounds no cost. */
  ignoresCompletionCap?: true;
  /** Its usage says what the call cost, which depends on a host and on plugins that no price list knows of. */
  statesCost?: true;
}

const OPENAI = OPERATIONS.filter((operation) => !operation.startsWith("messages"));
const CHAT = "chat/completions";

const ROWS: Provider[] = [
  {
    name: "openai",
    base: "https://api.openai.com/v1",
    keyVariable: "OPENAI_API_KEY",
    apiHints: ["responses/"],
    priceList: "openai",
    operations: OPENAI,
  },
  { name: "azure", apiHints: ["responses/"], keyVariable: "AZURE_API_KEY", priceList: "azure", operations: OPENAI },
  {
    name: "anthropic",
    base: "https://api.anthropic.com",
    suffix: "/v1",
    keyVariable: "ANTHROPIC_API_KEY",
    priceList: "anthropic",
    operations: ["messages", "messages/count_tokens", CHAT],
    anthropicKeyHeader: true,
  },
  {
    name: "gemini",
    base: "https://generativelanguage.googleapis.com/v1beta/openai",
    keyVariable: "GEMINI_API_KEY",
    priceList: "google",
    operations: [CHAT, "embeddings", "images/generations"],
  },
  {
    name: "bedrock",
    base: "https://bedrock-runtime.{region}.amazonaws.com/openai/v1",
    keyVariable: "AWS_BEARER_TOKEN_BEDROCK",
    apiHints: ["converse/", "invoke/"],
    priceList: "aws",
    operations: [CHAT, "responses", "messages"],
    messagesPath: "/anthropic/v1",
    anthropicKeyHeader: true,
  },
  {
    name: "ollama",
    base: "http://localhost:11434",
    suffix: "/v1",
    operations: [CHAT, "completions", "responses", "embeddings", "messages"],
    ignoresCompletionCap: true,
  },
  {
    name: "hosted_vllm",
    operations: [
      CHAT,
      "completions",
      "responses",
      "embeddings",
      "audio/transcriptions",
      "audio/translations",
      "messages",
      "messages/count_tokens",
    ],
  },
  {
    name: "groq",
    base: "https://api.groq.com/openai/v1",
    keyVariable: "GROQ_API_KEY",
    priceList: "groq",
    operations: [CHAT, "responses", "audio/speech", "audio/transcriptions", "audio/translations"],
  },
  {
    name: "mistral",
    base: "https://api.mistral.ai/v1",
    keyVariable: "MISTRAL_API_KEY",
    priceList: "mistral",
    operations: [CHAT, "embeddings", "moderations", "audio/transcriptions"],
    rejectsUsageOption: true,
  },
  {
    name: "openrouter",
    base: "https://openrouter.ai/api/v1",
    keyVariable: "OPENROUTER_API_KEY",
    priceList: "openrouter",
    statesCost: true,
    operations: [CHAT, "completions", "responses", "embeddings", "messages"],
  },
  {
    name: "deepseek",
    base: "https://api.deepseek.com/v1",
    keyVariable: "DEEPSEEK_API_KEY",
    priceList: "deepseek",
    operations: [CHAT, "messages"],
    messagesPath: "/anthropic/v1",
    anthropicKeyHeader: true,
    ignoresCompletionCap: true,
  },
  {
    name: "together_ai",
    base: "https://api.together.xyz/v1",
    keyVariable: "TOGETHERAI_API_KEY",
    priceList: "together",
    operations: [CHAT, "completions", "embeddings", "images/generations", "audio/speech", "audio/transcriptions"],
  },
  {
    name: "xai",
    base: "https://api.x.ai/v1",
    keyVariable: "XAI_API_KEY",
    priceList: "x-ai",
    operations: [CHAT, "responses", "images/generations"],
  },
];

const PROVIDERS = new Map(ROWS.map((row) => [row.name, row]));

const OTHER_PREFIXES = new Map([
  ["ollama_chat", "ollama"],
  ["text-completion-openai", "openai"],
  ["custom_openai", "openai"],
]);

/** Names that LiteLLM takes without a prefix. */
const BARE_NAMES: [RegExp, string][] = [
  [/^(gpt-|chatgpt-|o\d|ft:|text-embedding-|(omni|text)-moderation|dall-e|whisper-|tts-)/, "openai"],
  [/^claude-/, "anthropic"],
];

export function findProvider(prefix: string): Provider | undefined {
  return PROVIDERS.get(OTHER_PREFIXES.get(prefix) ?? prefix);
}

/** Splits LiteLLM's `provider/name` into the provider and its own name for the model. */
export function splitModel(model: string, named?: string): { provider: Provider; name: string } | undefined {
  const slash = model.indexOf("/");
  const prefix = named ?? (slash < 0 ? BARE_NAMES.find(([form]) => form.test(model))?.[1] : model.slice(0, slash));
  const provider = prefix === undefined ? undefined : findProvider(prefix);
  const name = model.startsWith(`${prefix}/`) ? model.slice(slash + 1) : model;
  const hint = provider?.apiHints?.find((one) => name.startsWith(one));
  return provider && { provider, name: name.slice(hint?.length) };
}

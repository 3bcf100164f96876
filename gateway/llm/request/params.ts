import { RegogateError } from "../../../shared/errors.js";
import { isObject } from "../../../shared/json.js";
import { comparableUrl } from "../../../shared/url.js";
import { cleanText, type Fields } from "../fields.js";
import { invalidField } from "./payload.js";
import { ADDRESS_FIELDS } from "./tool-servers.js";

/** Fields whose text is a choice or a name. Any other text may be part of the prompt. */
const WORDS = new Set(
  `model type name server_label effort summary reasoning_effort verbosity service_tier speed inference_geo user
  safety_identifier tool_choice function_call mode modalities include truncation response_format encoding_format format
  size quality style background moderation output_format voice language stream_format search_context_size
  prompt_cache_retention allowed_tools models fallbacks`.split(/\s+/),
);

/** Fields that hold more parameters. Any other object may hold the prompt, or a schema that describes it. */
const GROUPS = new Set(
  `tools functions function custom tool_choice function_call allowed_tools mcp_servers reasoning thinking output_config
  response_format text format audio stream_options web_search_options fallbacks`.split(/\s+/),
);

/** With those, the fields that the gateway or a likely house rule reads. */
const OTHERS = new Set(
  `max_tokens max_completion_tokens max_output_tokens budget_tokens n best_of stream include_usage temperature top_p
  store messages prompt input previous_response_id conversation`.split(/\s+/),
);

const PLAIN_NAME = /^[a-z][a-z0-9_]{0,63}$/;
const MAX_VALUES = 4096;

/**
 * A call's parameters as policy sees them, in the request's own shape. Too many are refused, not cut short: a rule
 * about tools must see every tool.
 */
export function policyParams(request: Fields): Fields {
  let values = 0;

  function kept(name: string, value: unknown): unknown {
    if (Array.isArray(value)) {
      if (!WORDS.has(name) && !GROUPS.has(name)) return undefined;
      return counted(value.map((item) => kept(name, item)).filter((item) => item !== undefined));
    }
    if (isObject(value)) return GROUPS.has(name) ? counted(keptFields(value, ADDRESS_FIELDS.get(name))) : undefined;
    if (typeof value === "string") return WORDS.has(name) ? counted(cleanText(value)) : undefined;
    if (typeof value !== "number") return value === null ? undefined : counted(value);
    return counted(Math.max(-Number.MAX_VALUE, Math.min(value, Number.MAX_VALUE)));
  }

  function keptFields(fields: Fields, addressField?: string): Fields {
    const result: Fields = {};
    for (const name in fields) {
      if (!PLAIN_NAME.test(name)) {
        validateSpelling(name, addressField);
        continue;
      }
      const isAddress = name === addressField && fields[name] !== null;
      const value = isAddress ? counted(comparableUrl(fields[name])) : kept(name, fields[name]);
      if (value !== undefined) result[name] = value;
    }
    return result;
  }

  function counted(value: unknown): unknown {
    if (++values <= MAX_VALUES) return value;
    throw new RegogateError(
      "request_too_large",
      `The call has more than ${MAX_VALUES} parameters, its tools' included.`,
    );
  }

  return keptFields(request);
}

/** Some servers match names in any letter case, Unicode's included, and would take `Model` for `model`. */
function validateSpelling(name: string, addressField: string | undefined): void {
  const folded = name.toUpperCase().toLowerCase();
  if (WORDS.has(folded) || GROUPS.has(folded) || OTHERS.has(folded) || folded === addressField)
    throw invalidField(name, `must be spelt \`${folded}\``);
}

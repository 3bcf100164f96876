/** A model's fields are those of the config file, so that an entry can move between the two. */
import { Type, type Static } from "@sinclair/typebox";
import { Count, fields, Flag, list, Name, optional, Text } from "../../../shared/schema.js";
import { LitellmParams, ModelInfo } from "../settings.js";

const FEATURES = [
  ...["vision", "function_calling", "parallel_function_calling", "tool_choice", "response_schema", "reasoning"],
  ...["system_messages", "prompt_caching", "web_search", "audio_input", "audio_output", "pdf_input", "computer_use"],
];

const Value = Type.String({ minLength: 1, maxLength: 8192 });

export const Params = fields({
  ...LitellmParams.properties,
  model: Type.String({ minLength: 1, maxLength: 512, format: "name" }),
  custom_llm_provider: optional(Name),
  api_base: optional(Value),
  api_key: optional(Value),
  api_version: optional(Name),
  organization: optional(Value),
  region_name: optional(Name),
  aws_region_name: optional(Name),
});

/** It may also have keys of the operator's own, for house rules. */
export const Info = Type.Object({
  ...ModelInfo.properties,
  id: optional(Name),
  base_model: optional(Name),
  access_groups: optional(list(Name)),
  mode: optional(Name),
  tier: optional(Name),
  description: optional(Text),
  max_input_tokens: optional(Count),
  litellm_provider: optional(Name),
  db_model: optional(Flag),
  ...Object.fromEntries(FEATURES.map((feature) => [`supports_${feature}`, optional(Flag)])),
});

export const NewModel = fields({ model_name: Name, litellm_params: Params, model_info: optional(Info) });
export type NewModel = Static<typeof NewModel>;

export const ModelChange = fields({
  id: optional(Name),
  model_name: optional(Name),
  litellm_params: optional(fields({ ...Params.properties, model: optional(Params.properties.model) })),
  model_info: optional(Info),
});
export type ModelChange = Static<typeof ModelChange>;

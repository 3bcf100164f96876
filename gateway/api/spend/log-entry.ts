import { Type, type Static } from "@sinclair/typebox";
import type { CallRow } from "../../../db/reports/calls.js";
import { toDollars } from "../../../shared/money.js";
import { Count, fields, Flag, nullable, placeholders, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import type { CsvColumns } from "../csv.js";
import { isToolCall, modelOf, tagsOf } from "./lines.js";
import type { WithNames } from "./payers.js";

/** Prompts and answers are never stored, and nothing is cached. */
const UNUSED = { cache_hit: "False", session_id: null, messages: {}, response: {} } as const;

export const CALL_ALIASES = ["key", "team"] as const;

export const Amount = Type.Number({ description: "US dollars" });

export const StoppedCount = Type.Integer({ description: "Those of `failed_requests` that their clients stopped" });

const ErrorInformation = fields({
  error_code: Type.String({ description: "The provider's status, or empty if it sent none. 499 if the client left." }),
  error_class: Text,
  llm_provider: Text,
  error_message: Type.String({ description: "Always empty, since a provider's message may quote a prompt." }),
});

/** As LiteLLM logs it. */
const CLIENT_DISCONNECTED = { error_code: "499", error_class: "ClientDisconnected" };

export const LogEntry = fields({
  request_id: Text,
  call_type: Text,
  mcp_namespaced_tool_name: nullable(Text),
  api_key: Text,
  spend: Amount,
  estimated: Flag,
  prompt_tokens: Count,
  completion_tokens: Count,
  total_tokens: Count,
  startTime: Timestamp,
  endTime: Timestamp,
  completionStartTime: nullable(Timestamp),
  request_duration_ms: Count,
  model: Text,
  model_id: nullable(Text),
  model_group: Text,
  custom_llm_provider: nullable(Text),
  api_base: nullable(Text),
  user: nullable(Text),
  team_id: nullable(Text),
  organization_id: nullable(Text),
  end_user: nullable(Text),
  request_tags: Type.Array(Text),
  status: Text,
  requester_ip_address: nullable(Text),
  metadata: fields({
    user_api_key_alias: nullable(Text),
    user_api_key_team_alias: nullable(Text),
    cache_read_input_tokens: Count,
    cache_creation_input_tokens: Count,
    reasoning_tokens: Count,
    abandoned: Flag,
    client_disconnected: Flag,
    error_information: nullable(ErrorInformation),
  }),
  ...placeholders(UNUSED),
});

export function showCall(row: WithNames<CallRow>): Static<typeof LogEntry> {
  return {
    request_id: row.id,
    call_type: row.call_type,
    mcp_namespaced_tool_name: isToolCall(row) ? row.model_group : null,
    api_key: row.key_id ?? "",
    spend: toDollars(row.cost),
    estimated: row.estimated,
    prompt_tokens: row.prompt_tokens,
    completion_tokens: row.completion_tokens,
    total_tokens: row.prompt_tokens + row.completion_tokens,
    startTime: timestamp(row.admitted_at),
    endTime: timestamp(row.ended_at),
    completionStartTime: timestamp(row.first_byte_ms === null ? null : row.admitted_at + row.first_byte_ms),
    request_duration_ms: row.ended_at - row.admitted_at,
    model: modelOf(row),
    model_id: row.model_id,
    model_group: row.model_group,
    custom_llm_provider: row.provider,
    api_base: row.api_base,
    user: row.user_id,
    team_id: row.team_id,
    organization_id: row.organization_id,
    end_user: row.end_user,
    request_tags: tagsOf(row),
    status: row.status,
    requester_ip_address: row.address,
    metadata: {
      user_api_key_alias: row.names.aliases.key,
      user_api_key_team_alias: row.names.aliases.team,
      cache_read_input_tokens: row.cache_read_tokens,
      cache_creation_input_tokens: row.cache_write_tokens,
      reasoning_tokens: row.reasoning_tokens,
      abandoned: row.abandoned,
      client_disconnected: row.client_disconnected ?? false,
      error_information: errorInformation(row),
    },
    ...UNUSED,
  };
}

function errorInformation(row: CallRow): Static<typeof ErrorInformation> | null {
  const rest = { llm_provider: row.provider ?? "", error_message: "" };
  if (row.error_type === null) return row.client_disconnected ? { ...CLIENT_DISCONNECTED, ...rest } : null;
  return { error_code: String(row.provider_status ?? ""), error_class: row.error_type, ...rest };
}

export const CALL_COLUMNS: CsvColumns<WithNames<CallRow>> = {
  request_id: (row) => row.id,
  startTime: (row) => timestamp(row.admitted_at),
  endTime: (row) => timestamp(row.ended_at),
  organization_id: (row) => row.organization_id,
  team_id: (row) => row.team_id,
  team_alias: (row) => row.names.aliases.team,
  user: (row) => row.user_id,
  api_key: (row) => row.key_id,
  key_alias: (row) => row.names.aliases.key,
  end_user: (row) => row.end_user,
  model_group: (row) => row.model_group,
  model: modelOf,
  custom_llm_provider: (row) => row.provider,
  call_type: (row) => row.call_type,
  status: (row) => row.status,
  spend: (row) => row.cost,
  estimated: (row) => row.estimated,
  prompt_tokens: (row) => row.prompt_tokens,
  completion_tokens: (row) => row.completion_tokens,
  cache_read_input_tokens: (row) => row.cache_read_tokens,
  cache_creation_input_tokens: (row) => row.cache_write_tokens,
  reasoning_tokens: (row) => row.reasoning_tokens,
  request_tags: (row) => row.tags ?? "[]",
  error_code: (row) => errorInformation(row)?.error_code ?? null,
  error_class: (row) => errorInformation(row)?.error_class ?? null,
  client_disconnected: (row) => row.client_disconnected ?? false,
};

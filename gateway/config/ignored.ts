import { showName, type Finding, type Path } from "./findings.js";
import type { Tree } from "./tree.js";

/** A setting of the file that no schema of ours has. */
export interface Ignored {
  path: Path;
  value: Tree;
  /** The known setting that it may be a slip for. */
  near: string | undefined;
}

/**
 * LiteLLM settings that refuse something, by what they do. They are matched in any section, so that a wrong indent hides
 * none. One that a schema comes to have is no longer ignored, and never gets here.
 */
const RESTRICTIONS: Record<string, string> = {
  "screens requests or answers": `guardrails policies policy_attachments banned_keywords_list pre_call_rules
    post_call_rules prompt_injection_params enforced_params enforce_user_param reject_clientside_metadata_tags`,
  "decides who may sign in or call": `custom_auth custom_sso custom_ui_sso_sign_in_handler enable_oauth2_auth
    enable_oauth2_proxy_auth ui_access_mode blocked_user_list allowed_ips custom_validate user_allowed_roles`,
  "decides who pays for a JWT's calls": `org_id_jwt_field org_alias_jwt_field team_alias_jwt_field
    end_user_id_jwt_field virtual_key_claim_field`,
  "restricts routes or roles": `allowed_routes admin_only_routes role_permissions enforce_rbac
    default_internal_user_params admin_allowed_routes team_allowed_routes`,
  "restricts new keys or teams": `custom_key_generate custom_key_update key_generation_settings
    default_key_generate_params upperbound_key_generate_params default_team_params default_team_settings`,
  "restricts who reaches a model": `team_id access_via_team_ids supported_environments enable_tag_filtering
    allowed_model_region enforce_team_based_model_access enforce_scope_based_access`,
  "caps spend": `max_budget max_user_budget max_internal_user_budget default_max_internal_user_budget
    max_end_user_budget max_end_user_budget_id max_ui_session_budget provider_budget_config tag_budget_config`,
  "caps traffic": `max_parallel_requests global_max_parallel_requests default_max_parallel_requests
    max_request_size_mb max_response_size_mb priority_reservation`,
};

/** A callback can refuse a call, so any but these, which only record, counts as a restriction. */
const RECORDERS = `agentops argilla arize arize_phoenix athina azure_sentinel azure_storage braintrust cloudzero datadog
  datadog_llm_observability deepeval dynamodb galileo gcs_bucket gcs_pubsub generic_api helicone lago langfuse
  langfuse_otel langsmith langtrace literalai logfire lunary mlflow openmeter opik otel posthog prometheus promptlayer
  s3 s3_v2 sentry slack supabase traceloop wandb`.split(/\s+/);

/** Names each ignored setting once. One that would have restricted access is a problem until it is acknowledged. */
export function judgeIgnored(ignored: Ignored[], acknowledged: string[]): { notices: Finding[]; problems: Finding[] } {
  const notices = new Map<string, Finding>();
  const problems = new Map<string, Finding>();
  for (const { path, value, near } of ignored) {
    const name = settingName(path);
    const effect = restriction(path, value);
    const add = (findings: Map<string, Finding>, message: string): void => {
      if (!findings.has(name)) findings.set(name, { at: value.at, message });
    };
    if (effect === undefined) add(notices, `${name} is ignored.${near ? ` Did you mean ${near}?` : ""}`);
    else if (acknowledged.includes(name)) add(notices, `${name} is ignored, as acknowledged. In LiteLLM it ${effect}.`);
    else {
      const remedy = `To start without it, list ${name} under regogate.acknowledge_ignored.`;
      add(problems, `${name} ${effect} in LiteLLM, and Regogate does not enforce it. ${remedy}`);
    }
  }
  return { notices: [...notices.values()], problems: [...problems.values()] };
}

/** Without list positions, so that one name covers a setting on every model. */
export function settingName(path: Path): string {
  return path.flatMap((step) => (typeof step === "string" ? [showName(step)] : [])).join(".");
}

function restriction(path: Path, value: Tree): string | undefined {
  const name = String(path.at(-1)).toLowerCase();
  if (isOff(value)) return undefined;
  if (name === "callbacks") {
    const callbacks = value.kind === "list" ? value.items : [value];
    const onlyRecord = callbacks.every((item) => item.kind === "scalar" && RECORDERS.includes(item.text));
    return onlyRecord ? undefined : "has a hook that may refuse calls";
  }
  return effectOf(name);
}

/** What the LiteLLM setting of this name refuses, if anything. */
export function effectOf(name: string): string | undefined {
  return Object.entries(RESTRICTIONS).find(([, names]) => names.split(/\s+/).includes(name))?.[0];
}

function isOff(value: Tree): boolean {
  if (value.kind === "list") return value.items.length === 0;
  if (value.kind === "mapping") return value.entries.size === 0;
  return value.value === null || /^(false|no|off|)$/i.test(value.text.trim());
}

# Every setting that the release takes. Add a new setting here, so that the next release's fixtures guard it.
include: [included.yaml]
environment_variables:
  PROVIDER_KEY: sk-provider
  SLACK_WEBHOOK_URL: https://hooks.example.com/slack
  WEBHOOK_URL: https://hooks.example.com/plain
  OTEL_ENDPOINT: https://collector.example.com

credential_list:
  - credential_name: shared
    credential_values: { api_key: os.environ/PROVIDER_KEY, base_url: "https://llm.example.com/v1" }

model_list:
  - model_name: m1
    litellm_params:
      model: upstream
      custom_llm_provider: azure
      api_base: https://llm.example.com
      api_key: os.environ/PROVIDER_KEY
      api_version: "2024-10-21"
      organization: research
      extra_headers: { x-region: eu }
      region_name: eu
      weight: 2
      rpm: 100
      tpm: 1000
      timeout: 60
      stream_timeout: 30
      num_retries: 1
      max_retries: 1
      cooldown_time: 5
      <<: &prices
        input_cost_per_token: 0.001
        input_cost_per_token_above_128k_tokens: 0.001
        input_cost_per_token_above_200k_tokens: 0.001
        input_cost_per_token_above_272k_tokens: 0.001
        output_cost_per_token: 0.001
        output_cost_per_token_above_128k_tokens: 0.001
        output_cost_per_token_above_200k_tokens: 0.001
        output_cost_per_token_above_272k_tokens: 0.001
        cache_read_input_token_cost: 0.001
        cache_read_input_token_cost_above_128k_tokens: 0.001
        cache_read_input_token_cost_above_200k_tokens: 0.001
        cache_read_input_token_cost_above_272k_tokens: 0.001
        cache_creation_input_token_cost: 0.001
        cache_creation_input_token_cost_above_128k_tokens: 0.001
        cache_creation_input_token_cost_above_200k_tokens: 0.001
        cache_creation_input_token_cost_above_272k_tokens: 0.001
        cache_creation_input_token_cost_above_1hr: 0.001
        output_cost_per_reasoning_token: 0.001
        input_cost_per_audio_token: 0.001
        input_cost_per_image_token: 0.001
        input_cost_per_image: 0.001
        input_cost_per_second: 0.001
        output_cost_per_audio_token: 0.001
        output_cost_per_image_token: 0.001
        output_cost_per_image: 0.001
        output_cost_per_second: 0.001
        input_cost_per_character: 0.001
    model_info:
      id: first
      base_model: gpt-4o
      protocols: [chat, responses]
      access_groups: [general]
      max_output_tokens: 1000
      max_tokens: 1000
      max_input_tokens: 1000
      mode: chat
      description: The first model
      litellm_provider: azure
      supports_vision: true
      <<: *prices
  - model_name: m2
    litellm_params: { model: openai/upstream, litellm_credential_name: shared, base_url: "https://eu.example.com/v1" }
  - model_name: claude-*
    litellm_params: { model: bedrock/claude-*, api_key: os.environ/PROVIDER_KEY, aws_region_name: eu-west-1 }
  - model_name: nova
    litellm_params:
      model: bedrock/eu.amazon.nova-pro-v1:0
      model_id: arn:aws:bedrock:eu-west-1:123456789012:application-inference-profile/abc
      aws_access_key_id: an-id
      aws_secret_access_key: a-secret
      aws_session_token: a-token
      aws_profile_name: team
      aws_role_name: arn:aws:iam::123456789012:role/gateway
      aws_session_name: gateway
      aws_external_id: external
      aws_web_identity_token: oidc/file/token
      aws_sts_endpoint: https://sts.example.com
      aws_bedrock_runtime_endpoint: https://bedrock.example.com
      guardrailConfig: { guardrailIdentifier: abc, guardrailVersion: "1", trace: enabled, streamProcessingMode: sync }
  - model_name: gemini
    litellm_params:
      { model: vertex_ai/gemini-2.5-pro, vertex_project: acme, vertex_location: eu, vertex_credentials: key.json }
  - model_name: gemini-flash
    litellm_params:
      model: vertex_ai/gemini-2.5-flash
      vertex_ai_project: acme
      vertex_ai_location: eu
      vertex_ai_credentials: key.json
  - model_name: foundry
    litellm_params:
      model: azure_ai/prod
      api_base: https://foundry.example.com
      azure_ad_token: oidc/file/token
      tenant_id: example.com
      client_id: gateway
      client_secret: a-secret
      azure_scope: https://ai.azure.com/.default
      azure_username: ann@example.com
      azure_password: a-password
  - model_name: tuned
    litellm_params:
      model: ollama/tuned
      order: 1
      drop_params: true
      additional_drop_params: [user]
      extra_body: { keep_alive: 5m }
      max_tokens: 9
      max_completion_tokens: 9
      max_output_tokens: 9
      stop: [END]
      n: 1
      verbosity: low
      truncation: auto
      temperature: 1
      top_p: 1
      top_k: 1
      min_p: 0
      seed: 1
      presence_penalty: 0
      frequency_penalty: 0
      repetition_penalty: 1
      logit_bias: { "1": 1 }
      logprobs: true
      top_logprobs: 1
      reasoning_effort: low
      reasoning: { summary: auto }
      thinking: { type: adaptive }
      output_config: { effort: low }
      tools: [{ type: web_search }]
      tool_choice: auto
      parallel_tool_calls: false
      web_search_options: {}
      response_format: { type: json_object }
      modalities: [text]
      audio: { voice: alloy }
      include: [reasoning.encrypted_content]
      service_tier: flex
      store: false
      prompt_cache_key: shared
      prompt_cache_retention: 24h
      provider: { zdr: true }
      chat_template_kwargs: { enable_thinking: false }
      dimensions: 8
      encoding_format: float
      input_type: query
      size: auto
      quality: low
      style: vivid
      voice: alloy
      speed: 1
      language: en
  - model_name: hello
    litellm_params: { model: openai/gpt-4o-mini, mock_response: Hello }

router_settings:
  <<: &routing
    num_retries: 1
    request_timeout: 60
    allowed_fails: 3
    cooldown_time: 5
    fallbacks: [{ m1: [m2] }]
    default_fallbacks: [hello]
    context_window_fallbacks: [{ m1: [m2] }]
    drop_params: true
  optional_pre_call_checks: [enforce_model_rate_limits]
  default_litellm_params: { temperature: 1 }
  routing_strategy: simple-shuffle
  timeout: 60
  stream_timeout: 30
  retry_after: 1
  disable_cooldowns: true
  model_group_alias: { default: m1, quiet: { model: m2, hidden: true } }

litellm_settings:
  enable_azure_ad_token_refresh: true
  <<: *routing
  check_provider_endpoint: true
  sse_keepalive_ping_interval_seconds: 10
  callbacks: [otel]
  success_callback: [otel]
  failure_callback: [otel]
  upperbound_key_generate_params:
    <<: &limits { max_budget: 10, budget_duration: 30d, rpm_limit: 100, tpm_limit: 1000, max_parallel_requests: 5 }
    duration: 90d
  default_key_generate_params: { <<: *limits, duration: 30d, models: [m1], metadata: { source: default } }
  default_internal_user_params:
    <<: *limits
    user_role: internal_user
    models: [m1]
    teams: [everyone, { team_id: support, user_role: user, max_budget_in_team: 5 }]
  max_internal_user_budget: 10
  internal_user_budget_duration: 30d
  max_end_user_budget: 1
  max_end_user_budget_id: tier
  max_budget: 1000
  budget_duration: 30d

general_settings:
  master_key: sk-a-master-key-of-some-length
  database_url: sqlite:regogate.db
  maximum_spend_logs_retention_period: 90d
  store_model_in_db: true
  alerting: [slack, webhook]
  litellm_key_header_name: x-company-key
  user_header_name: x-customer
  user_header_mappings: [{ header_name: x-tenant, litellm_user_role: customer }]
  allowed_ips: [192.0.2.1]
  enable_jwt_auth: true
  litellm_jwtauth:
    user_id_jwt_field: sub
    user_email_jwt_field: email
    user_allowed_email_domain: example.com
    user_id_upsert: true
    admin_jwt_scope: llm_admin
    roles_jwt_field: roles
    jwt_litellm_role_map: [{ jwt_role: auditor, litellm_role: proxy_admin_viewer }]
    team_id_jwt_field: team
    team_ids_jwt_field: teams
    team_id_default: everyone

regogate:
  scim: { organization_id: staff }
  cors_origins: [https://app.example.com]
  policy:
    bundle: https://rules.example.com/live.tar.gz
    shadow: https://rules.example.com/next.tar.gz
    token: a-bundle-token
    signature: { key: a-signing-secret, algorithm: HS256, scope: live }
    poll_seconds: 10
    max_decision_ms: 5000
    reuse_answers: false
    headers: [x-cost-center]
  # With a remote PDP, the check fetches no bundle.
  pdp: { url: "https://pdp.example.com", timeout_seconds: 2 }
  roles: { finance: [spend:read, report:export], author: { actions: [team:read], own: [report:export] } }
  resource_types: [report]
  actions: [report:export]
  decision_log: { file: decisions.jsonl, url: "http://127.0.0.1:9/logs", token: token }
  user_limits_bind_team_keys: false
  alerts: { webhook: "https://hooks.example.com/budgets", allowed_hosts: [hooks.example.com] }
  public_url: https://llm.example.com
  base_path: /llm
  session_hours: 8
  oidc:
    issuer: https://id.example.com
    audience: [regogate]
    algorithms: [RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384, ES512]
    user_claim: sub
    email_claim: email
    audience_claim: aud
    required_claims: { hd: [example.com] }
    trust_email: false
    email_domains: [example.com]
    create_users: true
    default_role: internal_user
    mappings:
      - { claim: groups, value: leads, organization_id: acme, role: org_admin }
      - { claim: groups, value: "eng-*", separator: ";", team_id: engineering }
    team_claims: [teams]
    policy_claims: [amr, department]
    default_team: everyone
    client_id: console
    client_secret: a-client-secret
    scopes: [email, profile]
  workloads:
    - issuer: https://ci.example.com
      audience: regogate
      audience_claim: aud
      algorithms: [RS256]
      required_claims: { sub: "repo:*" }
      policy_claims: [ref]
      team_id: ci
  trusted_proxies: [10.0.0.0/8]
  hold_output_tokens: 8000
  tpm_counts_cache_reads: false
  outbound_proxy: http://127.0.0.1:9
  prices: prices.json
  prices_refresh_seconds: 60
  drain_seconds: 10
  max_open_requests: 1000
  max_body_memory_mb: 256
  body_timeout_seconds: 30
  storage_limits:
    keys_per_user: 2000
    idempotency_keys_per_user: 2000
    tags_per_day: 2000
    key_data_kb_per_user: 4096
    service_keys: 20000
    service_key_data_kb: 32768
    teams_per_organization: 10000
    team_data_kb_per_organization: 65536
    teams_per_user: 2000
    members_per_team: 100000
    members_per_organization: 200000
    invitations_per_user: 200
    requests_per_user: 100
    requests_per_tenant: 4000
    sessions_per_user: 2000
    customers_per_day: 200000
    stored_ids_per_call: 2000
    wildcards_per_model_list: 100
    model_comparisons_per_write: 40000
  log_level: warn
  help_url: https://wiki.example.com/llm
  refusals: { retention: 90d, max_rows_per_day: 5000 }
  acknowledge_ignored: [general_settings.allowed_ips]

mcp_servers:
  github:
    url: https://mcp.example.com/mcp
    server_id: first
    alias: hub
    description: Issues and code
    transport: http
    available_on_public_internet: true
    auth_type: bearer_token
    auth_value: token
    static_headers: { x-tenant: acme }
    extra_headers: [x-trace]
    allowed_tools: [get_issue]
    disallowed_tools: [delete_branch]
    allowed_params: { get_issue: [repository] }
    access_groups: [dev]
    allow_all_keys: false
    mcp_info: { mcp_server_cost_info: { default_cost_per_query: 0.01, tool_name_to_cost_per_query: { get_issue: 0 } } }
  wiki: { url: "https://wiki.example.com/mcp", auth_type: api_key, authentication_token: token }

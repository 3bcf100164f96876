# The gateway that `make run` starts. The format is LiteLLM's; docs/configuration.md describes it.
model_list:
  # This model needs no provider account: the gateway answers, streams and prices it as if gpt-4 had.
  # For the real one, replace mock_response with `api_key: os.environ/OPENAI_API_KEY`.
  - model_name: gpt-4
    litellm_params:
      model: openai/gpt-4
      mock_response: Hello from Regogate! The rules allowed this call, and its cost is in the ledger.

  # Each of these works once its provider's key is in the environment.
  - model_name: gpt-4o-mini
    litellm_params:
      model: openai/gpt-4o-mini
      api_key: os.environ/OPENAI_API_KEY

  - model_name: claude-sonnet-4-5
    litellm_params:
      model: anthropic/claude-sonnet-4-5
      api_key: os.environ/ANTHROPIC_API_KEY

  - model_name: gemini-2.5-flash
    litellm_params:
      model: gemini/gemini-2.5-flash
      api_key: os.environ/GEMINI_API_KEY

regogate:
  log_level: info

# One model of each provider.
model_list:
  - { model_name: anthropic, litellm_params: { model: anthropic/upstream, api_key: os.environ/PROVIDER_KEY } }
  - { model_name: gemini, litellm_params: { model: gemini/upstream, api_key: os.environ/PROVIDER_KEY } }
  - { model_name: ollama, litellm_params: { model: ollama/upstream, api_key: os.environ/PROVIDER_KEY } }
  - { model_name: groq, litellm_params: { model: groq/upstream, api_key: os.environ/PROVIDER_KEY } }
  - { model_name: mistral, litellm_params: { model: mistral/upstream, api_key: os.environ/PROVIDER_KEY } }
  - { model_name: openrouter, litellm_params: { model: openrouter/upstream, api_key: os.environ/PROVIDER_KEY } }
  - { model_name: deepseek, litellm_params: { model: deepseek/upstream, api_key: os.environ/PROVIDER_KEY } }
  - { model_name: together_ai, litellm_params: { model: together_ai/upstream, api_key: os.environ/PROVIDER_KEY } }
  - { model_name: xai, litellm_params: { model: xai/upstream, api_key: os.environ/PROVIDER_KEY } }
  - model_name: vllm
    litellm_params: { model: hosted_vllm/upstream, api_base: "https://vllm.example.com/v1" }

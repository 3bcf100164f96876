package examples.token_cap

import data.regogate.models

_most_output_tokens := 4096

# Name only models that write text: a call for embeddings has no cap to state.
_capped_models := ["gpt-*", "claude-*"]

# METADATA
# description: A call must cap its output, since leaving the cap out would be a way around any limit on it.
deny contains {"code": "token_cap", "message": $"Set max_tokens to {_most_output_tokens} or less."} if {
	input.action == "model:invoke"

	# A list of models asks without parameters, and should still show these.
	input.context.params
	models.admits(_capped_models, input.resource.id, input.resource)
	not _output_is_capped
}

_stated_caps contains cap if {
	some name in ["max_tokens", "max_completion_tokens", "max_output_tokens"]
	cap := input.context.params[name]
	cap != null
}

_output_is_capped if {
	count(_stated_caps) > 0
	every cap in _stated_caps {
		# Rego compares values of any type, and `false < 4096` is true.
		is_number(cap)
		cap > 0
		cap <= _most_output_tokens
	}
}

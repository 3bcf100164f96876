package examples.clamp_max_tokens

_highest_cap := 4096

# The routes that write text, each with the field to set when a call has no cap.
_cap_field_of := {
	"/v1/chat/completions": "max_completion_tokens",
	"/v1/completions": "max_tokens",
	"/v1/messages": "max_tokens",
	"/v1/responses": "max_output_tokens",
}

# METADATA
# description: A cap on the output that is too high is lowered. Some servers take zero for no cap.
set_params[field] := _highest_cap if {
	some field, cap in _caps
	not _is_low_enough(cap)
}

# METADATA
# description: A call that has no cap gets one.
set_params[_cap_field_of[input.context.route]] := _highest_cap if count(_caps) == 0

_caps[field] := input.context.params[field] if some field in _cap_field_of

_is_low_enough(cap) if {
	cap > 0
	cap <= _highest_cap
}

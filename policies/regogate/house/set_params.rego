package regogate.house

# METADATA
# description: The fields that `data.regogate.effects.set_params` sets in a call. Undefined when there are none.
set_params := _params if {
	input.action == "model:invoke"
	not _params in {false, {}}
}

# METADATA
# description: A call is refused unless its fields can be set as the rules say.
# scope: document
set_params_faults contains {"code": "invalid_effect", "message": $"set_params in regogate.effects {fault}."} if {
	fault := _fault(set_params)
}

# The gateway of the first release names no version of the rules, and would forward the call as it is.
set_params_faults contains {"code": "gateway_outdated", "message": message} if {
	set_params
	input.context.route
	input.context.params
	not input.settings.rules_version
	message := "A rule sets fields of this call, which this gateway is too old to do. Upgrade Regogate."
}

# regal ignore:unresolved-reference
_params := data.regogate.effects.set_params

_fault(params) := "must be an object of fields" if {
	not is_object(params)
} else := "takes only the names of top-level fields, made of letters, digits and underscores" if {
	some name, _ in params
	not _is_field_name(name)
}

# A regular expression would be compiled anew for every call.
_is_field_name(name) if {
	_is_text(name)
	count(name) <= 64
	not startswith(name, "_")
	trim(name, "abcdefghijklmnopqrstuvwxyz_0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ") == ""
}

package examples.admin_mfa

import data.regogate.actions

# Values of the `amr` claim that your identity provider gives only after a second factor.
_second_factors := {"mfa", "hwk"}

# METADATA
# description: A change needs a sign-in with a second factor. A key has no claims, so it changes only its owner's keys.
deny contains {"code": "mfa_required", "message": "Sign in with a second factor to change this."} if {
	actions.is_write(input.action)
	input.principal.type != "master"
	not _is_own_key
	not _has_second_factor
}

_is_own_key if {
	input.resource.type == "key"
	is_string(input.principal.user_id)
	input.resource.user_id == input.principal.user_id
}

_has_second_factor if {
	some method in input.principal.claims.amr
	method in _second_factors
}

package examples.suspended_issuers

# METADATA
# description: A suspended person's service keys stop. Their own keys do so anyway, but a service key has no owner.
deny contains {"code": "issuer_suspended", "message": "Whoever issued this key is blocked, or has been deleted."} if {
	input.principal.key.kind == "service"
	is_string(input.principal.key.issuer_id)
	not _issuer_is_active
}

# A deleted user's keys have an `issuer_id`, and no `issuer`.
_issuer_is_active if input.principal.key.issuer.blocked == false

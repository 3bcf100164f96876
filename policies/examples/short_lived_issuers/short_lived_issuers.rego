package examples.short_lived_issuers

# METADATA
# description: |
#   A key that expires yields nothing that outlasts it, for anyone. An invitation is judged as a key that never expires,
#   so this refuses those too.
deny contains {"code": "outlasts_issuing_key", "message": "This must expire no later than the calling key."} if {
	is_number(input.principal.key.expires_at_ms)
	input.resource.type == "key"
	_yields_secret_or_time
	not _expires_with_calling_key
}

_yields_secret_or_time if input.action in {"key:create", "key:rotate"}

_yields_secret_or_time if {
	input.action == "key:set_limits"
	input.context.changes.expires_at_ms
}

_expires_with_calling_key if {
	# A key that never expires has `null` here, which Rego puts below every number.
	is_number(input.resource.key.expires_at_ms)
	input.resource.key.expires_at_ms <= input.principal.key.expires_at_ms
}

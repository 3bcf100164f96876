package examples.expiring_keys

_longest_key_life_days := 90

# METADATA
# description: No key is issued, rotated or loosened unless it then expires soon enough.
deny contains {"code": "key_must_expire", "message": $"A key must expire within {_longest_key_life_days} days."} if {
	input.action in {"key:create", "key:rotate", "key:set_limits"}
	input.resource.type == "key"
	not _makes_no_key
	not _key_expires_soon_enough
}

# An invitation is judged as the key that would have its password's rights. The console asks /policy/check and
# /policy/explain whether to offer a new key, before anyone has chosen its expiry.
_makes_no_key if {
	input.action == "key:create"
	some prefix in ["/invitation/", "/policy/"]
	startswith(input.context.route, prefix)
}

_key_expires_soon_enough if {
	# A key that never expires has `null` here, which Rego puts below every number.
	is_number(input.resource.key.expires_at_ms)
	input.resource.key.expires_at_ms <= input.context.time_ms + (_longest_key_life_days * 86400000)
}

package examples.break_glass

_emergency_network := "10.99.0.0/16"

# METADATA
# description: |
#   A responder is a platform admin from the emergency network, while an incident is open. A platform admin puts
#   `{"break_glass": {"incident": "INC-42", "until_ms": 1893456000000}}` into the responder's metadata.
grant contains {"role": "proxy_admin", "scope": "platform", "id": null} if _glass_is_broken

# METADATA
# description: Each request then leaves a line in the log, and counts in a metric that can page someone.
warn contains {"code": "break_glass", "message": $"Emergency rights are in force for {_access.incident}."} if {
	_glass_is_broken
}

_access := input.principal.user.metadata.break_glass

_glass_is_broken if {
	is_string(_access.incident)
	is_number(_access.until_ms)
	input.context.time_ms < _access.until_ms
	net.cidr_contains(_emergency_network, input.context.address)
}

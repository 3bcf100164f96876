package examples.on_call

# METADATA
# description: |
#   Whoever is on call administers the team until their shift ends. A platform admin, or a job that follows the rota,
#   puts `{"on_call": {"team_id": "payments", "until_ms": 1893456000000}}` into the user's metadata.
grant contains {"role": "admin", "scope": "team", "id": shift.team_id} if {
	shift := input.principal.user.metadata.on_call

	# Rego compares values of any type, and any number is less than any text.
	is_number(shift.until_ms)
	input.context.time_ms < shift.until_ms
}

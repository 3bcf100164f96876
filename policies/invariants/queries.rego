# What `regogate policy verify` asks, which is also where the author's part comes in.
package regogate.invariants.builtin # regal ignore:directory-package-mismatch

# METADATA
# description: Which of our invariants a decision breaks, and the author's `violation`, in whatever shape it has.
# entrypoint: true
findings := {"broken": broken, "violation": _violation}

# METADATA
# description: The author's facts, by name.
# entrypoint: true
default facts := {}

# regal ignore:unresolved-reference
facts := data.regogate.invariants.facts

# METADATA
# description: The roles that a request is granted. The input is the request itself.
# entrypoint: true
grants := {grant |
	# regal ignore:unresolved-reference
	some grant in data.regogate.effects.grant
}

# METADATA
# description: The author's exceptions, each with whether it `applies`. The input also has the request's `grants`.
# entrypoint: true
exceptions := [_judged(exception) |
	# regal ignore:unresolved-reference
	some exception in data.regogate.invariants.exception
]

default _violation := []

# regal ignore:unresolved-reference
_violation := data.regogate.invariants.violation

_judged(exception) := object.union(exception, {"applies": _applies(exception)}) if {
	is_object(exception)
} else := exception

default _applies(_) := false

_applies(exception) if not exception.grant

# An exception that names a grant excuses only what lies within that grant's place, and only while it holds.
_applies(exception) if {
	some grant in input.grants
	object.filter(grant, exception.grant) == exception.grant
	_reaches_resource(grant)
}

_reaches_resource(grant) if grant.scope == "platform"

_reaches_resource(grant) if [grant.scope, grant.id] in _places_of_resource

_places_of_resource contains ["organization", _resource.organization_id]

_places_of_resource contains ["team", _resource.team_id]

_places_of_resource contains [scope, membership.id] if {
	_resource.type == "user"
	some scope, memberships in {"organization": _resource.user.organizations, "team": _resource.user.teams}
	some membership in memberships
}

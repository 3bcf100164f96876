package regogate

import data.regogate.grants
import data.regogate.places
import data.regogate.rights
import data.regogate.standing

# METADATA
# description: Where the caller holds the action, before house rules. A list's filter is made from this.
# entrypoint: true
scopes := _scopes if not grants.given

scopes := object.union(_scopes_with_grants, _of_grants) if grants.given

_scopes := object.union(_extent("all"), {"own": _extent("own"), "self": _on_itself})

# A malformed grant refuses every request.
_scopes_with_grants := object.union(_nowhere, {"own": _nowhere, "self": false, "reasons": sort(grants.deny)}) if {
	count(grants.deny) > 0
} else := found if {
	holdings := grants.listed

	# regal ignore:unresolved-reference,with-outside-test-context
	found := _scopes with grants.in_force as holdings
}

_of_grants := {"grants": sort(grants.held), "unplaced_teams": sort(grants.unplaced_teams)}

_nowhere := {"platform": false, "organizations": [], "teams": []}

_extent(extent) := {
	"platform": {"place": places.platform, "extent": extent} in _usable,
	"organizations": _ids(extent, "organization", "organization_id"),
	"teams": _ids(extent, "team", "team_id"),
}

_ids(extent, scope, field) := sort({right.place[field] |
	some right in _usable
	right.extent == extent
	right.place.scope == scope
})

_usable contains right if {
	count(standing.deny) == 0
	some right in rights.of_caller(input.action)
	not rights.forbidden(input.action, right.place)
}

default _on_itself := false

_on_itself if {
	count(standing.deny) == 0
	rights.on_itself
	not rights.forbidden(input.action, input.principal.key)
}

# The decision where the package `regogate.effects` has rules. Without any, nothing here is evaluated.
package regogate

import data.regogate.grants
import data.regogate.house
import data.regogate.standing

# The decision must not fall back on the one that ignores effects.
default _verdict_with_effects := {"allow": false, "reasons": []}

_verdict_with_effects := _verdict if not grants.given

_verdict_with_effects := _verdict_for_grantee if grants.given

_verdict := _refusal(_reasons) if {
	count(_reasons) > 0
} else := _refusal(house.set_params_faults) if {
	count(house.set_params_faults) > 0
} else := object.union({"allow": true, "reasons": sort(_reasons)}, _effects)

_effects["set_params"] := house.set_params

_effects["warnings"] := sort(house.warnings) if count(house.warnings) > 0

# In order: a malformed grant refuses. Granted roles count like stored ones. What only they allow is refused if it is
# beyond a grant's limits, and is otherwise allowed with the grants named.
_verdict_for_grantee := _refusal(grants.deny) if {
	count(grants.deny) > 0
	count(standing.deny) == 0
} else := _verdict_with_grants if {
	not _rests_on_grants
} else := _refusal({grants.limit}) if {
	grants.limit
} else := object.union(_verdict_with_grants, {"grants": sort(grants.on_resource) | count(grants.on_resource) > 0})

_verdict_with_grants := verdict if {
	holdings := grants.holdings

	# regal ignore:unresolved-reference,with-outside-test-context
	verdict := _verdict with grants.in_force as holdings
}

_rests_on_grants if {
	_verdict_with_grants.allow
	not _verdict.allow
}

_refusal(reasons) := {"allow": false, "reasons": sort(reasons)}

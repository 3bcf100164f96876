# What grants add to `scopes`, which is asked about an action and no resource.
package regogate.grants

import data.regogate.actions
import data.regogate.rights
import data.regogate.roles

# METADATA
# description: The holdings that count there. A viewer role always does, since it forbids.
listed := [holding |
	some holding in holdings
	not holding.place.team_id in unplaced_teams
	_counts_in_lists(holding)
]

# METADATA
# description: |
#   The granted teams that count or not depending on their organization, which the input doesn't tell. Ask again with
#   such a team as the resource.
unplaced_teams contains grant.id if {
	_organization_matters
	some grant in held
	grant.scope == "team"
	count(_teams_named(grant.id)) == 0
}

_counts_in_lists(_) if not input.action in (_role_giving_actions | {"key:create", "key:rotate"})

_counts_in_lists(holding) if _is_viewer(holding)

_organization_matters if rights.calling_key.kind == "organization"

_organization_matters if {
	actions.is_write(input.action)
	some holding in array.concat(rights.caller_holdings, holdings)
	holding.place.scope == "organization"
	_is_viewer(holding)
}

_is_viewer(holding) if roles.definition(holding.place.scope, holding.role).read_only

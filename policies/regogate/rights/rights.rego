# METADATA
# description: |
#   Where the caller may do an action. A holding is a role in a place, `{place, role}`. A right is what a holding gives
#   for one action, `{place, extent}`: the extent is `all` (everything in the place) or `own` (the holder's own things).
package regogate.rights

import data.regogate.actions
import data.regogate.places
import data.regogate.roles

# METADATA
# description: A user holds one role on the platform, and one in each of their organizations and teams.
holdings(user) := array.concat([{"place": places.platform, "role": user.role}], places.memberships(user))

# METADATA
# description: |
#   The caller holds the roles of its user, and those that house rules grant them for now. The master key is a
#   proxy_admin, and a service key has no role.
# scope: document
default caller_holdings := []

caller_holdings := [{"place": places.platform, "role": "proxy_admin"}] if input.principal.type == "master"

caller_holdings := _with_granted(holdings(input.principal.user)) if {
	input.principal.type != "master"
	is_string(input.principal.user_id)
}

# METADATA
# description: Each role that has an action gives a right to it, in the place where the role is held.
of_holdings(held, action) := {{"place": holding.place, "extent": extent} |
	some holding in held
	extent := _extent(holding, _role(holding), action)
	actions.can_be_held(action, holding.place.scope)
}

# METADATA
# description: The actions that some holdings give on everything in their places.
scope_wide_actions(held) := {action |
	some holding in held
	some action in array.concat(_role(holding).actions, permitted_by(object.get(holding, "permissions", [])))
	actions.can_be_held(action, holding.place.scope)
}

# METADATA
# description: What a team's `team_member_permissions` give each member on everything in it, whatever their role.
permitted_by(permissions) := ["spend:read" | "/team/daily/activity" in permissions]

# METADATA
# description: |
#   Whether a right is more than any member has, so that nobody may come by it through its holder's key or sign-in.
# scope: document
is_privileged(right, _) if right.extent == "all"

is_privileged(_, action) if action in roles.custom_own

# METADATA
# description: Whether the caller holds an action throughout a place, at least on their own things.
held_on_own(action, place) if {
	some right in _carried(of_holdings(_holdings_around(place), action), action)
	places.covers(right.place, place)
}

# METADATA
# description: Whether the caller holds an action on everything in a place.
held_throughout(action, place) if {
	some right in _carried(of_holdings(_holdings_around(place), action), action)
	right.extent == "all"
	places.covers(right.place, place)
}

# METADATA
# description: Whether the caller holds an action on everything in a place, and no viewer role forbids it there.
usable_throughout(action, place) if {
	held_throughout(action, place)
	not forbidden(action, place)
}

# METADATA
# description: A viewer role forbids every write in its place, whatever other roles give.
forbidden(action, place) if {
	actions.is_write(action)
	some read_only_place in read_only_places
	places.covers(read_only_place, place)
}

# METADATA
# description: The places where the caller holds a viewer role.
read_only_places contains holding.place if {
	some holding in caller_holdings
	_role(holding).read_only
}

# No rule has this name. An entrypoint supplies it, as grants/grants.rego says.
# regal ignore:unresolved-reference
_with_granted(held) := array.concat(held, data.regogate.grants.in_force) if {
	# regal ignore:unresolved-reference
	data.regogate.grants.in_force
} else := held

# Only these can cover a place. They are looked up, since a rule may ask this for each of a thousand teams.
_holdings_around(place) := {holding |
	some scope, field in {"platform": "", "organization": "organization_id", "team": "team_id"}
	some holding in _holdings_by_place[scope][object.get(place, field, null)]
}

_holdings_by_place[holding.place.scope][places.id_of(holding.place)] contains holding if {
	some holding in caller_holdings
}

_role(holding) := roles.definition(holding.place.scope, holding.role)

_extent(holding, role, action) := "all" if {
	_gives_on_everything(holding, role, action)
} else := "own" if {
	action in role.own
}

_gives_on_everything(_, role, action) if action in role.actions

# The action is named here so that no other decision pays for this.
_gives_on_everything(holding, _, "spend:read") if "spend:read" in permitted_by(holding.permissions)

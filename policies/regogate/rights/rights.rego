# METADATA
# description: |
#   Where a credential holds an action. A right is `{place, extent}`, and its extent is `all` (everything in the
#   place) or `own` (the holder's own things there).
package regogate.rights

import data.regogate.actions
import data.regogate.places
import data.regogate.roles

# METADATA
# description: The roles that a user holds, each as `{place, role}`.
holdings(user) := array.concat([{"place": places.platform, "role": user.role}], places.memberships(user))

# METADATA
# description: The roles of whoever is behind the request. The master key is a proxy_admin; a service key has no role.
# scope: document
default caller_holdings := []

caller_holdings := [{"place": places.platform, "role": "proxy_admin"}] if {
	input.principal.type == "master"
} else := holdings(input.principal.user) if {
	is_string(input.principal.user_id)
}

# METADATA
# description: The rights to an action that some roles add up to.
of_holdings(held, action) := {{"place": holding.place, "extent": extent} |
	some holding in held
	extent := _extent(holding, roles.definition(holding.place.scope, holding.role), action)
	actions.can_be_held(action, holding.place.scope)
}

# METADATA
# description: The part of its owner's rights that a key carries.
# scope: document
through_key(owned, key, _) := owned if key.kind == "personal"

through_key(owned, key, action) := {{"place": places.overlap(right.place, cap.place), "extent": extent} |
	some cap in _caps(key, action)
	some right in owned

	# `own` sorts after `all`, so this is the lesser extent.
	extent := max([right.extent, cap.extent])
} if {
	key.kind != "personal"
}

# METADATA
# description: |
#   The key whose reach bounds the caller: the calling key, or for a confined password a key of its kind with no
#   restrictions of its own. Undefined for a caller who has all their rights.
calling_key := input.principal.key if {
	input.principal.type == "key"
} else := object.union(input.principal.confinement, {"models": [], "expires_at_ms": null})

# METADATA
# description: The rights of the caller's credential to an action.
# scope: document
of_caller(action) := through_key(owned, calling_key, action) | _of_every_key(action) if {
	owned := of_holdings(caller_holdings, action)
}

of_caller(action) := of_holdings(caller_holdings, action) if {
	input.principal.type in {"user", "master"}
	not calling_key
}

# METADATA
# description: Whether the caller holds an action on everything in a place.
held_throughout(action, place) if {
	some right in of_caller(action)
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
# description: Whether a viewer role forbids the caller an action on everything in a place.
forbidden(action, place) if {
	actions.is_write(action)
	some viewed in read_only_places
	places.covers(viewed, place)
}

# METADATA
# description: The actions that some roles give on everything in their scopes.
scope_wide_actions(held) := {action |
	some holding in held
	some action in roles.definition(holding.place.scope, holding.role).actions
	actions.can_be_held(action, holding.place.scope)
}

# METADATA
# description: The places where a viewer role forbids the caller every write.
read_only_places contains holding.place if {
	some holding in caller_holdings
	roles.definition(holding.place.scope, holding.role).read_only
}

# METADATA
# description: Whether the calling key holds the requested action on itself, as every key does.
on_itself if {
	input.principal.type == "key"
	input.action in {"key:read", "key:rotate", "spend:read"}
}

_extent(holding, role, action) := "all" if {
	action in role.actions
} else := "all" if {
	action == "spend:read"
	"/team/daily/activity" in holding.permissions
} else := "own" if {
	action in role.own
}

# The most that a kind of key can carry, whatever its owner may become.
_caps(key, action) := of_holdings([{"place": place, "role": "org_admin"}], action) if {
	key.kind == "organization"
	place := places.organization(key.organization_id)
}

_caps(key, action) := of_holdings([{"place": place, "role": "admin"}], action) if {
	key.kind == "team"
	action != "organization:read"
	place := places.team(key.team_id, key.organization_id)
}

_caps(key, "organization:read") := {{"place": places.organization(key.organization_id), "extent": "all"}} if {
	key.kind == "team"
}

_of_every_key(action) := {{"place": places.platform, "extent": "own"}} if {
	_needs_no_role(action)
} else := set()

_needs_no_role("user:read") if is_string(input.principal.user_id)

_needs_no_role("model:invoke") if input.principal.key.kind == "service"

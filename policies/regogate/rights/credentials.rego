# A credential carries some or all of its owner's rights, and never more.
package regogate.rights

import data.regogate.actions
import data.regogate.places

# METADATA
# description: |
#   The key that bounds the caller. A confined password counts as a key of its kind with no restrictions of its own.
#   Undefined for the master key and for any other sign-in.
# scope: document
calling_key := input.principal.key if input.principal.type == "key"

calling_key := object.union(input.principal.confinement, {"models": [], "expires_at_ms": null}) if {
	input.principal.type != "key"
}

# METADATA
# description: A caller with a key has the rights that the key carries. Any other has all the rights of their roles.
of_caller(action) := _carried(of_holdings(caller_holdings, action), action)

# METADATA
# description: |
#   `of_caller`, perhaps less the rights in teams other than the resource's. Those reach only the users who are in them,
#   and a caller may be in a thousand.
of_caller_near(resource, action) := _carried(of_holdings(near, action), action) if {
	resource.type != "user"
	teams := [null, resource.team_id]
	near := [holding | some holding in caller_holdings; holding.place.team_id in teams]
} else := of_caller(action)

# METADATA
# description: The part of `of_caller` that comes from one of the caller's holdings.
carried_from(holding, action) := through_key(of_holdings([holding], action), calling_key, action) if {
	calling_key
} else := of_holdings([holding], action)

# METADATA
# description: The part of `of_caller` that a key has without any role.
of_every_key(action) := {{"place": places.platform, "extent": "own"}} if {
	_needs_no_role(action)
} else := set()

# METADATA
# description: A Personal key carries all its owner's rights. Any other carries the part that is under its ceiling.
# scope: document
through_key(owned, key, _) := owned if key.kind == "personal"

through_key(owned, key, action) := {_narrower_right(right, ceiling) |
	some ceiling in _ceiling(key, action)
	some right in owned
} if {
	key.kind != "personal"
}

# METADATA
# description: Every key reads itself and its own spend, and rotates itself.
on_itself if {
	input.principal.type == "key"
	input.action in {"key:read", "key:rotate", "spend:read"}
}

_carried(owned, action) := through_key(owned, calling_key, action) | of_every_key(action) if calling_key

_carried(owned, _) := owned if {
	input.principal.type in {"user", "master"}
	not calling_key
}

# An Organization key is at most an org_admin of its organization.
_ceiling(key, action) := of_holdings([{"place": place, "role": "org_admin"}], action) if {
	key.kind == "organization"
	place := places.organization(key.organization_id)
}

# A Team key is at most an admin of its team.
_ceiling(key, action) := of_holdings([{"place": place, "role": "admin"}], action) if {
	key.kind == "team"
	action != "organization:read"
	place := places.team(key.team_id, key.organization_id)
}

# A Team key may also read its team's organization.
_ceiling(key, "organization:read") := {{"place": places.organization(key.organization_id), "extent": "all"}} if {
	key.kind == "team"
}

_narrower_right(one, other) := {
	"place": places.overlap(one.place, other.place),
	"extent": _narrower_extent[one.extent][other.extent],
}

_narrower_extent := {
	"all": {"all": "all", "own": "own"},
	"own": {"all": "own", "own": "own"},
}

# A key reads its owner.
_needs_no_role("user:read") if is_string(input.principal.user_id)

# A service key calls models and tools.
_needs_no_role(action) if {
	input.principal.key.kind == "service"
	actions.is_use(action)
}

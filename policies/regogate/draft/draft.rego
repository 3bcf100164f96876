# METADATA
# description: |
#   Fills in what a `key:create` request leaves out. A draft grants nothing: the decision judges it like any other key.
package regogate.draft

import data.regogate.places
import data.regogate.rights

# METADATA
# description: The key that the request would yield.
key := {
	"kind": _kind,
	"user_id": _owner,
	"team_id": _payer.team_id,
	"organization_id": _payer.organization_id,
	"models": _list("models"),
	"allowed_routes": _list("allowed_routes"),
	"expires_at_ms": _expiry,
	"issued_by_platform": _issuer_is_platform_admin,
}

# The owner is whoever the request names, or else the caller.

_owner := input.resource.user_id if _names_owner

_owner := input.principal.user_id if {
	not _names_owner
	not _administers_team_from_outside
}

# Someone who is not in the team can't own its key, so they get a service key.
_owner := null if {
	not _names_owner
	_administers_team_from_outside
}

_names_owner if input.resource.user_id != null

_administers_team_from_outside if {
	rights.held_throughout("key:create", _named_team)
	not _is_in_named_team
}

_is_in_named_team if {
	some membership in input.principal.user.teams
	membership.id == _named_team.team_id
}

_for_self if {
	_owner != null
	_owner == input.principal.user_id
}

_for_someone_else if {
	_owner != null
	_owner != input.principal.user_id
}

# The kind follows from the owner, the payer and the issuer.

default _kind := "personal"

_kind := "service" if _owner == null

_kind := "team" if {
	_owner != null
	_payer.team_id != null
}

_kind := "organization" if {
	_payer.team_id == null
	_may_not_be_personal
}

_may_not_be_personal if {
	_for_self
	rights.calling_key.kind != "personal"
}

_may_not_be_personal if {
	_for_someone_else
	not _issuer_is_platform_admin
}

default _issuer_is_platform_admin := false

_issuer_is_platform_admin if rights.held_throughout("key:create", places.platform)

# A restriction is the requested one. One's own key otherwise inherits that of the calling key.

_list(field) := input.context.requested[field] if _requests_list(field)

_list(field) := object.get(_inherited, field, []) if not _requests_list(field)

_requests_list(field) if count(input.context.requested[field]) > 0

_expiry := input.context.requested.expires_at_ms if _requests_expiry

_expiry := object.get(_inherited, "expires_at_ms", null) if not _requests_expiry

_requests_expiry if input.context.requested.expires_at_ms != null

default _inherited := {}

_inherited := rights.calling_key if _for_self

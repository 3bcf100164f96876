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
	"models": _models,
	"allowed_routes": _routes,
	"expires_at_ms": _expiry,
	"issued_by_platform": _platform_issuer,
}

_named := input.resource

_calling := rights.calling_key

_owner := _named.user_id if {
	_named.user_id != null
} else := null if {
	_named.team_id != null
	rights.held_throughout("key:create", _named_team)
	not _in_named_team
} else := input.principal.user_id

default _kind := "personal"

_kind := "service" if {
	_owner == null
} else := "team" if {
	_payer.team_id != null
} else := "organization" if {
	_confined_to_organization
}

_confined_to_organization if {
	_for_self
	_calling.kind != "personal"
}

_confined_to_organization if {
	not _for_self
	not _platform_issuer
}

_payer := _named_team if {
	_named.team_id != null
} else := _calling if {
	_for_self
	_named.organization_id in {null, _calling.organization_id}
} else := places.organization(_named.organization_id) if {
	_named.organization_id != null
} else := _own_default if {
	_for_self
} else := places.organization(_organizations_for_others[0]) if {
	_owner != null
} else := places.platform

# A team's organization is the stored one, whichever the request names.
_named_team := places.team(_named.team_id, object.get(_named, ["team", "organization_id"], null))

_in_named_team if {
	some membership in input.principal.user.teams
	membership.id == _named.team_id
}

# For someone who signed in. A team would make it a Team key, and a platform admin's own keys stay Personal.
_own_default := places.organization(_direct_memberships[0][1]) if {
	count(_direct_memberships) > 0
} else := places.team(first.id, first.organization_id) if {
	not _platform_issuer
	first := input.principal.user.teams[0]
} else := places.platform

_direct_memberships := sort([[membership.direct_rank, membership.id] |
	some membership in input.principal.user.organizations
	is_number(membership.direct_rank)
])

# In order of preference. The last is for an owner whom the same request creates.
_organizations_for_others := array.concat(
	[id | some id in _administered; id in _owners_organizations],
	_last_resorts,
)

_last_resorts := _owners_organizations if {
	_platform_issuer
} else := _administered

_owners_organizations := [membership.id | some membership in _named.user.organizations]

# The issuer's organizations in which they may issue keys, the one that pays for them first.
_administered := [id |
	some id in array.concat(
		[id | id := input.principal.organization.id],
		[membership.id | some membership in input.principal.user.organizations],
	)
	rights.held_throughout("key:create", places.organization(id))
]

default _models := []

_models := input.context.requested.models if {
	count(input.context.requested.models) > 0
} else := _calling.models if {
	_for_self
}

default _routes := []

_routes := input.context.requested.allowed_routes if {
	count(input.context.requested.allowed_routes) > 0
} else := _calling.allowed_routes if {
	_for_self
}

default _expiry := null

_expiry := input.context.requested.expires_at_ms if {
	input.context.requested.expires_at_ms != null
} else := _calling.expires_at_ms if {
	_for_self
}

_for_self if {
	_owner != null
	_owner == input.principal.user_id
}

default _platform_issuer := false

_platform_issuer if rights.held_throughout("key:create", places.platform)

# Who pays for a drafted key. At most one of the cases of `_payer` holds, and when none does, nobody pays.
package regogate.draft

import data.regogate.places
import data.regogate.rights

default _payer := {"team_id": null, "organization_id": null}

# The team that the request names.
_payer := _named_team if input.resource.team_id != null

# Whoever pays for the calling key.
_payer := rights.calling_key if _inherits_payer

# The organization that the request names.
_payer := places.organization(input.resource.organization_id) if {
	not _named_team
	not _inherits_payer
}

# Whoever pays for the calls of an owner who signed in.
_payer := _payer_of_sign_in if {
	_names_no_payer
	_for_self
	not rights.calling_key
}

# An organization that the issuer chooses for someone else.
_payer := places.organization(array.concat(_shared_organizations, _fallback_organizations)[0]) if {
	_names_no_payer
	_for_someone_else
}

# A team's organization is the stored one, whichever the request names.
_named_team := places.team(input.resource.team_id, object.get(input.resource, ["team", "organization_id"], null))

_names_no_payer if {
	not _named_team
	input.resource.organization_id == null
}

_inherits_payer if {
	_for_self
	not _named_team
	input.resource.organization_id in {null, rights.calling_key.organization_id}
}

_payer_of_sign_in := places.organization(_first_direct_organization)

# A team makes it a Team key, and a platform admin's own keys stay Personal.
_payer_of_sign_in := places.team(first.id, first.organization_id) if {
	not _first_direct_organization
	not _issuer_is_platform_admin
	first := input.principal.user.teams[0]
}

_first_direct_organization := id if {
	[_, id] := min([[membership.direct_rank, membership.id] |
		some membership in input.principal.user.organizations
		is_number(membership.direct_rank)
	])
}

_shared_organizations := [id |
	some id in _issuers_organizations
	id in _owners_organizations
]

_fallback_organizations := _owners_organizations if _issuer_is_platform_admin

# The same request may be creating the owner, who is then in no organization yet.
_fallback_organizations := _issuers_organizations if not _issuer_is_platform_admin

_owners_organizations := [membership.id | some membership in input.resource.user.organizations]

# Those in which the issuer may issue keys, the one that pays for the issuer first.
_issuers_organizations := [id |
	some id in array.concat(
		[id | id := input.principal.organization.id],
		[membership.id | some membership in input.principal.user.organizations],
	)
	rights.held_throughout("key:create", places.organization(id))
]

# METADATA
# description: |
#   Whoever sees a key's secret holds its rights. So a key is issued, rotated or loosened only when the result is a
#   key that the calling credential could issue now.
package regogate.issuance

import data.regogate.access
import data.regogate.places
import data.regogate.rights

# METADATA
# description: Why the caller could not issue `input.resource.key`.
deny contains reason if {
	input.action in {"key:create", "key:rotate", "key:set_limits"}
	input.resource.type == "key"
	some reason in (_refusals | _own_key_refusals)
}

_key := input.resource.key

_refusals contains {"code": "invalid_key", "message": "The key's kind, owner and payer don't fit together."} if {
	not _well_formed
}

_refusals contains {"code": "owner_not_member", "message": message} if {
	is_string(input.resource.user_id)
	not _owner_belongs
	message := "The key's owner must be a member of the team or organization that pays for it."
}

_refusals contains {"code": "cannot_issue", "message": "This needs key:create too, as it yields a key in effect."} if {
	not _rotates_itself
	not access.granted_on_resource("key:create")
}

_refusals contains {"code": "cannot_issue", "message": message} if {
	_key.kind == "personal"
	not _for_self
	not _platform_issuer
	message := "Someone else's Personal key carries all their rights, so this needs key:create on the platform."
}

_refusals contains {"code": "cannot_issue", "message": message} if {
	_key.issued_by_platform
	_claims_platform_issuer
	not _platform_issuer
	message := "Only someone with key:create on the platform issues a key that needs no payer."
}

_refusals contains {"code": "key_exceeds_issuer", "message": message} if {
	not _for_self
	count(_lacking) > 0
	message := $"The key would carry rights of its owner's that you lack: {concat(", ", sort(_lacking))}."
}

_well_formed if {
	_key.team_id == input.resource.team_id
	_key.organization_id == input.resource.organization_id
	_kind_fits(_key.kind)
	_payer_is_stored
}

_kind_fits("service") if input.resource.user_id == null

_kind_fits("personal") if {
	is_string(input.resource.user_id)
	_key.team_id == null
}

_kind_fits("organization") if {
	is_string(input.resource.user_id)
	is_string(_key.organization_id)
	_key.team_id == null
}

_kind_fits("team") if {
	is_string(input.resource.user_id)
	is_string(_key.team_id)
}

_payer_is_stored if [_key.team_id, _key.organization_id] == [null, null]

_payer_is_stored if [_key.team_id, _key.organization_id] == [null, input.resource.organization.id]

_payer_is_stored if {
	_key.team_id == input.resource.team.id
	_key.organization_id == input.resource.team.organization_id
}

_owner_belongs if places.belongs(input.resource.user, _key)

_for_self if {
	is_string(input.principal.user_id)
	input.resource.user_id == input.principal.user_id
}

_is_calling_key if input.resource.key_id == input.principal.key.id

_rotates_itself if {
	input.action == "key:rotate"
	_is_calling_key
}

_platform_issuer if rights.held_throughout("key:create", places.platform)

# A stored key keeps the mark, which matters only where it stands in for a payer.
_claims_platform_issuer if input.action == "key:create"

_claims_platform_issuer if {
	input.resource.user.needs_payer
	_key.team_id == null
	_key.organization_id == null
	not _rotates_itself
}

# A Team key's reading of its organization is left out: it comes with being in the team.
_lacking contains action if {
	held := rights.holdings(input.resource.user)
	some action in rights.scope_wide_actions(held)
	[_key.kind, action] != ["team", "organization:read"]
	some right in rights.through_key(rights.of_holdings(held, action), _key, action)
	right.extent == "all"
	not rights.usable_throughout(action, right.place)
}

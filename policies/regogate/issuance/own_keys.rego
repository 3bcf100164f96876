# The rules for one's own keys: none is wider than the key that asks for it, and none slips out from under a budget.
package regogate.issuance

import data.regogate.models
import data.regogate.rights
import data.regogate.routes

_calling := rights.calling_key

_own_key_refusals contains {"code": "key_has_limits", "message": message} if {
	_for_self
	_calling.has_own_limits
	not _rotates_itself
	message := "A key with a budget or rate limit of its own issues its owner no keys. Sign in, or ask an admin."
}

_own_key_refusals contains _wider("kind") if {
	_descends
	not _key.kind in _kinds_within[_calling.kind]
}

_own_key_refusals contains _wider("models") if {
	_descends
	not models.narrower(_key.models, _calling.models)
}

_own_key_refusals contains _wider("routes") if {
	_descends
	not routes.narrower(routes.of_key(_key), routes.of_key(_calling))
}

_own_key_refusals contains _wider("expiry") if {
	_descends
	_calling.expires_at_ms != null
	not _expires_in_time
}

_own_key_refusals contains {"code": "no_payer", "message": message} if {
	_chooses_payer
	_key.organization_id == null
	count(input.principal.user.organizations) + count(input.principal.user.teams) > 0
	message := "The key needs one of your teams or organizations to pay for it."
}

_own_key_refusals contains {"code": "team_required", "message": message} if {
	_chooses_payer
	not _renews_own_secret
	some membership in input.principal.user.organizations
	membership.id == _key.organization_id
	not is_number(membership.direct_rank)
	message := "You are in this organization only through a team, so the key must name that team."
}

_descends if {
	_for_self
	_calling.kind
}

_descends if _is_calling_key

_kinds_within := {
	"personal": {"personal", "organization", "team"},
	"organization": {"organization", "team"},
	"team": {"team"},
	"service": {"service"},
}

_expires_in_time if {
	is_number(_key.expires_at_ms)
	is_number(_calling.expires_at_ms)
	_key.expires_at_ms <= _calling.expires_at_ms
}

# An owner who names no team, and neither keeps the calling key's payer nor administers the new one.
_chooses_payer if {
	_for_self
	_key.team_id == null
	not _keeps_payer
	not rights.held_throughout("key:create", _key)
}

# An admin chose this payer, and a new secret changes nothing about it.
_renews_own_secret if {
	input.action == "key:rotate"
	not _calling
}

_keeps_payer if [_calling.team_id, _calling.organization_id] == [_key.team_id, _key.organization_id]

_wider(aspect) := {
	"code": "key_wider",
	"message": $"A key can't give its owner a wider key. Keep the {aspect} within that of the calling key.",
}

# An author's `allow` grants without a role, but only the host's own actions on the host's own types.
package regogate.access

import data.regogate.places
import data.regogate.rights
import data.regogate.vocabulary

_granted_by_allow if {
	_allow == true
	_credential_carries_allow
}

# The author's rule is not even evaluated for anything else.
_allow := value if {
	input.resource.is_host_type == true
	input.resource.exists == true
	not vocabulary.builtin_action(input.action)

	# regal ignore:unresolved-reference
	value := data.regogate.effects.allow
}

_credential_carries_allow if not rights.calling_key

# A key carries it as it would a role's right: a Team key only in its team, and only if a team's admin has the action.
_credential_carries_allow if {
	some right in rights.through_key({{"place": places.platform, "extent": "all"}}, rights.calling_key, input.action)
	right.extent == "all"
	places.covers(right.place, input.resource)
}

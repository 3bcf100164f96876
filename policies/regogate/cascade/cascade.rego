# METADATA
# description: |
#   Removing something removes what depends on it, such as an organization's teams and their keys. Each of those is
#   asked about too, with `input.context.cascade` naming the action that was asked for and its place.
package regogate.cascade

import data.regogate.places
import data.regogate.rights

# METADATA
# description: The right to remove the parent stands in for the right to remove this, so only a house rule can object.
granted if {
	_parent
	input.resource.exists == true
	_is_removal
	not rights.forbidden(_parent.action, _parent)
	some right in rights.of_caller(_parent.action)
	places.covers(right.place, _parent)
	_suffices(right.extent)
}

_parent := input.context.cascade

_suffices("all")

# A right to one's own things removes no parent but oneself.
_suffices("own") if {
	_parent.action == "user:delete"
	object.get(input.context, ["member", "id"], input.resource.user_id) == input.principal.user_id
}

_is_removal if input.action in {"team:delete", "key:delete"}

_is_removal if {
	input.action in {"team:manage_members", "organization:manage_members"}
	not input.context.grant
	not input.context.changes
}

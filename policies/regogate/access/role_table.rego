# The table of roles as it is enforced. A role may list an action that it can never give where it is held.
package regogate.access

import data.regogate.actions
import data.regogate.roles
import data.regogate.vocabulary

# METADATA
# description: Each scope's roles, with only those of their actions that some request could be allowed by.
role_table[scope] := object.union(entry, {"roles": enforced}) if {
	some scope, entry in roles.table
	enforced := {name: _as_enforced(role, scope) | some name, role in entry.roles}
}

_as_enforced(role, scope) := object.union(role, {
	"actions": [action | some action in role.actions; _takes_effect(action, role, scope)],
	"own": [action | some action in role.own; _takes_effect(action, role, scope)],
})

_takes_effect(action, role, scope) if {
	actions.can_be_held(action, scope)
	_has_target(action, scope)
	not _forbids(role, action)
}

_forbids(role, action) if {
	role.read_only
	actions.is_write(action)
}

# The host's actions fit every resource.
_has_target(action, _) if not vocabulary.builtin_action(action)

_has_target(action, _) if actions.reaches_members(action)

_has_target(action, scope) if {
	some type in vocabulary.builtin_action(action).types
	not type in _types_outside[scope]
}

_types_outside := {
	"platform": set(),
	"organization": {"platform", "user"},
	"team": {"platform", "user", "organization"},
}

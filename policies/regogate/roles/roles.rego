# METADATA
# description: What each role holds. The built-in roles are in data.yaml, and custom ones come in `input.roles`.
package regogate.roles

# regal ignore:unresolved-reference
_builtin := data.regogate.roles.builtin

# METADATA
# description: |
#   The `actions`, `own` and `read_only` of a role in a scope. Undefined for an unknown role, which so grants nothing.
#   A custom role may be held in any scope, unless it is named like a built-in one: then it adds to that role.
definition(scope, name) := {
	"actions": array.concat(role.actions, _added(canonical, role)),
	"own": role.own,
	"read_only": role.read_only,
} if {
	entry := _builtin[scope]
	canonical := object.get(entry.aliases, name, name)
	role := entry.roles[canonical]
} else := _custom_definition(name)

# METADATA
# description: Every scope with its roles, its default role and the other spellings that it accepts.
table[scope] := {"roles": _sorted_definitions(scope), "default": entry.default, "aliases": entry.aliases} if {
	some scope, entry in _builtin
}

# METADATA
# description: The built-in actions, which are those that the built-in roles name.
builtin_actions contains _builtin[_].roles[_].actions[_]

default _custom := {}

_custom := input.roles

_builtin_names contains name if {
	some entry in _builtin
	some name, _ in entry.roles
}

_custom_definition(name) := {"actions": _custom[name], "own": [], "read_only": false} if not name in _builtin_names

_added(name, role) := [action | action := _custom[_][_]] if {
	role.every_custom_action
} else := object.get(_custom, name, [])

_sorted_definitions(scope) := {name: object.union(role, {"actions": _sorted(role.actions), "own": _sorted(role.own)}) |
	some name in (_builtin_names | object.keys(_custom))
	not name in object.keys(_builtin[scope].aliases)
	role := definition(scope, name)
}

_sorted(actions) := sort({action | some action in actions})

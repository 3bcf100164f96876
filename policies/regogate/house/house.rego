# METADATA
# description: Takes in the house rules, `data.regogate.custom.deny`. Whatever they produce refuses, in any shape.
package regogate.house

# METADATA
# description: Each house rule's refusal, as a well-formed reason.
deny contains {"code": _code(entry), "message": _message(entry)} if some entry in _entries(_custom)

# regal ignore:unresolved-reference
_custom := data.regogate.custom.deny

_entries(value) := value if type_name(value) in {"set", "array"}

# `deny[reason] if ...` makes an object, and `deny if ...` a boolean.
_entries(value) := object.keys(value) if is_object(value)

_entries(value) := [value] if {
	not type_name(value) in {"set", "array", "object"}
	value != false
}

_code(entry) := entry.code if {
	_is_text(entry.code)
} else := "house_rule"

_message(entry) := entry.message if {
	_is_text(entry.message)
} else := entry if {
	_is_text(entry)
} else := "A house rule refuses this."

_is_text(value) if {
	is_string(value)
	value != ""
}

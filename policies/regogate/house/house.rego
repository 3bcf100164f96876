# METADATA
# description: |
#   Takes in the house rules. Whatever `data.regogate.custom.deny` produces refuses, in any shape, and whatever
#   `data.regogate.effects.warn` produces warns.
package regogate.house

# METADATA
# description: Each house rule's refusal, as a well-formed reason.
deny contains _reason(entry, "A house rule refuses this.") if some entry in _entries(_custom)

# METADATA
# description: Each warning, in the same form.
warnings contains _reason(entry, "A warn rule gave no {code, message}.") if some entry in _entries(_warn)

# METADATA
# description: Whether there is any rule with an effect. It is all that a bundle without one pays for them.
# scope: document
has_effects if data.regogate.effects.grant # regal ignore:unresolved-reference

has_effects if data.regogate.effects.set_params # regal ignore:unresolved-reference

has_effects if data.regogate.effects.warn # regal ignore:unresolved-reference

# regal ignore:unresolved-reference
_custom := data.regogate.custom.deny

# regal ignore:unresolved-reference
_warn := data.regogate.effects.warn

_reason(entry, otherwise) := {"code": _code(entry), "message": _message(entry, otherwise)}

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

_message(entry, otherwise) := entry.message if {
	_is_text(entry.message)
} else := entry if {
	_is_text(entry)
} else := otherwise

_is_text(value) if {
	is_string(value)
	value != ""
}

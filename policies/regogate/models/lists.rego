# METADATA
# description: Model lists, and the levels that they bind.
package regogate.models

# METADATA
# description: Whether a list admits a model, given the model's other names, `{aliases, groups}`.
admits(list, name, other_names) if {
	some entry in list
	entry != "no-default-models"
	_names(entry, name, other_names)
} else if {
	restricts_nothing(list)
}

# METADATA
# description: Whether a list admits every model.
# scope: document
restricts_nothing([])

restricts_nothing(list) if {
	some entry in list
	entry in {"*", "all-proxy-models", "all-team-models"}
}

# METADATA
# description: Whether a list admits nothing that a wider one doesn't, whatever models are added later.
# scope: document
narrower(_, wider) if restricts_nothing(wider)

narrower(list, wider) if {
	not restricts_nothing(list)
	every entry in list {
		_within(entry, wider)
	}
}

# METADATA
# description: Whether a whole name fits a pattern, in which `*` stands for any text and nothing else is special.
matches(pattern, name) if {
	pattern == name
} else if {
	contains(pattern, "*")
	_fits(split(pattern, "*"), name)
}

_names(entry, name, _) if matches(entry, name)

_names(entry, _, other_names) if {
	some alias in other_names.aliases
	matches(entry, alias)
}

_names(entry, _, other_names) if entry in other_names.groups

_within("no-default-models", _)

_within(entry, wider) if entry in wider

# A pattern or a group may come to hold more, so only one model's name can rely on the wider list admitting it.
_within(entry, wider) if {
	not contains(entry, "*")
	known := input.context.models[entry]
	known.is_group == false
	admits(wider, entry, known)
}

_fits([prefix, suffix], name) if {
	startswith(name, prefix)
	endswith(trim_prefix(name, prefix), suffix)
}

# Not `glob.match`: it has more special characters, and WASM and Go disagree on it.
_fits(parts, name) if {
	count(parts) > 2
	regex.match(concat("", [`(?s)^`, concat(`.*`, [_quoted(part) | some part in parts]), `$`]), name)
}

_quoted(text) := concat("", [`\Q`, replace(text, `\E`, `\E\\E\Q`), `\E`])

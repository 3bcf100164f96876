# METADATA
# description: Model lists, and the levels that they bind.
package regogate.models

# METADATA
# description: Whether a list admits a model, given the model's other names, `{aliases, groups}`.
admits(list, name, other_names) if {
	name != "no-default-models"
	name in list
} else if {
	some entry in list
	entry != "no-default-models"
	_names(entry, name, other_names)
} else if {
	restricts_nothing(list)
}

# METADATA
# description: |
#   The names that a list admits, of many models given as `{name: other_names}`. WASM frees no memory during a decision,
#   so asking `admits` of each would run out of it where both lists are long.
admitted(list, described) := object.keys(described) if {
	restricts_nothing(list)
} else := names if {
	entries := _as_set(list) - {"no-default-models"}
	spellings := {spelling | some name, other_names in described; some spelling in _spellings(name, other_names)}
	fitting := {spelling | some entry in entries; some spelling in _fitting(entry, spellings)}
	names := {name |
		some name, other_names in described
		by_name := _spellings(name, other_names) & fitting
		by_group := _as_set(object.get(other_names, "groups", [])) & entries
		count(by_name | by_group) > 0
	}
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
	unlisted := (_as_set(list) - _as_set(wider)) - {"no-default-models"}
	unlisted == admitted(wider, {entry: _one_model(entry) | some entry in unlisted})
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

_spellings(name, other_names) := {name} | _as_set(object.get(other_names, "aliases", []))

_as_set(list) := {entry | some entry in list}

# A pattern or a group may come to hold more, so only one model's name can rely on the wider list admitting it.
_one_model(entry) := known if {
	not contains(entry, "*")
	known := input.context.models[entry]
	known.is_group == false
}

# In both cases, the first tests take no memory, and leave few names for the last.
_fitting(pattern, names) := fitting if {
	[prefix, suffix] := split(pattern, "*")
	fitting := {name |
		some name in names
		startswith(name, prefix)
		endswith(name, suffix)
		_fits([prefix, suffix], name)
	}
} else := fitting if {
	contains(pattern, "*")
	parts := split(pattern, "*")
	[last, expression] := [parts[count(parts) - 1], _expression(parts)]
	[_, longest] := max([[count(part), part] | some part in parts])
	fitting := {name |
		some name in names
		contains(name, longest)
		startswith(name, parts[0])
		endswith(name, last)
		regex.match(expression, name)
	}
} else := {pattern} & names

_fits([prefix, suffix], name) if {
	startswith(name, prefix)
	endswith(trim_prefix(name, prefix), suffix)
}

_fits([prefix, middle, suffix], name) if {
	startswith(name, prefix)
	rest := trim_prefix(name, prefix)
	endswith(rest, suffix)
	contains(trim_suffix(rest, suffix), middle)
}

# Compiling an expression is slow, so it is done only for a name that has all the parts.
_fits(parts, name) if {
	count(parts) > 3
	count([part | some part in parts; not contains(name, part)]) == 0
	regex.match(_expression(parts), name)
}

# Not for `glob.match`: it has more special characters, and WASM and Go disagree on it.
_expression(parts) := concat("", [`(?s)^`, concat(`.*`, [_quoted(part) | some part in parts]), `$`])

_quoted(text) := concat("", [`\Q`, replace(text, `\E`, `\E\\E\Q`), `\E`])

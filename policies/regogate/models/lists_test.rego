package regogate.models_test

import data.regogate.models

test_a_pattern_matches_the_whole_name[pattern][name] if {
	some [pattern, name, expected] in [
		["gpt-4", "gpt-4", true],
		["gpt-4", "gpt-4o", false],
		["gpt-*", "gpt-", true],
		["gpt-*", "my-gpt-4", false],
		["openai/*", "openai/ft:gpt-4.1/a", true],
		["*-mini", "gpt-mini-2", false],
		["ab*ba", "aba", false],
		["*/claude-*-v?", "bedrock/claude-3.5-v?", true],
		["*/claude-*-v?", "bedrock/claude-3.5-v1", false],
		["a.*.*", "a-b-c", false],
		["[a]*{b,c}*", "[a]1{b,c}2", true],
		[`*\E.*\`, `x\E.y\`, true],
		[`*\E.*\`, `x\E-y\`, false],
		["a*b*", "a\nb\n", true],
		["ab*b*b", "abb", false],
		["ab*b*b", "abbb", true],
		["a**a", "a", false],
		["a**a", "aa", true],
		["*a*b*", "ba", false],
		[`*\E.*\*`, `x\E.y\`, true],
		[`*\E.*\*`, `x\E-y\`, false],
		["a*b**", "a\nb\n", true],
	]
	count([1 | models.matches(pattern, name)]) == to_number(expected)
	count(models.admitted([pattern], {name: {}})) == to_number(expected)
}

test_a_list_that_restricts_nothing_admits_any_model[index] if {
	some index, list in [[], ["*"], ["m1", "all-proxy-models"], ["all-team-models"]]
	models.admits(list, "m2", {})
}

test_no_default_models_admits_nothing_by_itself if {
	not models.admits(["no-default-models"], "no-default-models", {})
	models.admits(["no-default-models", "m1"], "m1", {})
}

test_aliases_match_by_pattern_and_groups_only_by_name if {
	names := {"aliases": ["openai/gpt-4o"], "groups": ["premium"]}
	models.admits(["openai/*"], "smart", names)
	models.admits(["premium"], "smart", names)
	not models.admits(["prem*"], "smart", names)
}

test_many_models_are_admitted_as_each_would_be[index] if {
	described := {"smart": {"aliases": ["openai/gpt-4o"], "groups": ["premium"]}, "m1": {}, "no-default-models": {}}
	some index, list in [[], ["openai/*"], ["openai/gpt-4o"], ["premium", "m1"], ["prem*"], ["no-default-models"]]
	models.admitted(list, described) == {name | some name, known in described; models.admits(list, name, known)}
}

test_a_list_is_narrower_when_each_entry_is_listed_or_is_an_admitted_model[name] if {
	some name, [list, expected] in {
		"verbatim pattern": [["gpt-*"], true],
		"admitted model": [["gpt-4", "no-default-models"], true],
		"other model": [["gpt-4", "m2"], false],
		"narrower pattern": [["gpt-4*"], false],
		"group that fits the pattern": [["gpt-premium"], false],
		"name of which nothing is known": [["gpt-5"], false],
		"empty": [[], false],
		"everything": [["all-team-models"], false],
	}
	known := {"gpt-4": {"is_group": false}, "m2": {"is_group": false}, "gpt-premium": {"is_group": true}}
	found := [1 | models.narrower(list, ["gpt-*", "m1"])] with input.context.models as known
	count(found) == to_number(expected)
}

test_anything_is_narrower_than_no_restriction if models.narrower(["*"], [])

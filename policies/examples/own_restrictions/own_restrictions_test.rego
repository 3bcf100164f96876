package examples.own_restrictions_test

import data.examples.own_restrictions as rules
import data.regogate.fixtures_test as f

_with_tool := {"tools": [{"type": "function"}]}

test_each_payer_switches_on_its_own_restrictions[index] if {
	some index, [of_organization, of_team, params, refusals] in [
		[{}, {}, _with_tool, 0],
		[{"no_tools": true}, {"no_tools": false}, _with_tool, 1],
		[{}, {"no_tools": true}, _with_tool, 1],
		[{"no_tools": true}, {}, {"tools": []}, 0],
		[{"blocked_models": ["gpt-*"]}, {"blocked_models": ["gpt-4"]}, {}, 2],
		[{"blocked_models": ["claude-*"]}, {"blocked_models": []}, {}, 0],
	]
	payers := {"organization": {"policy_settings": of_organization}, "team": {"policy_settings": of_team}}
	caller := object.union(f.using(f.team_key(f.ben, "A1")), payers)
	request := f.request(caller, "model:invoke", f.model("gpt-4", caller), {"context": {"params": params}})
	denied := rules.deny with input as request
	f.count_of("own_restriction", denied) == refusals
}

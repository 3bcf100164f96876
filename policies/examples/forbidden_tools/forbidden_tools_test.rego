package examples.forbidden_tools_test

import data.examples.forbidden_tools as rules
import data.regogate.fixtures_test as f

test_forbidden_tools_are_found_in_every_protocol[index] if {
	some index, [params, refusals] in [
		[{"tools": [{"type": "function", "function": {"name": "get_weather"}}]}, 0],
		[{"tools": [{"type": "function", "function": {"name": "run_shell"}}]}, 1],
		[{"tools": [{"type": "function", "name": "Run_Shell"}]}, 1],
		[{"tools": [{"type": "web_search_preview"}]}, 1],
		[{"functions": [{"name": "run_shell"}]}, 1],
		[{"web_search_options": {}}, 1],
		[{}, 0],
	]
	request := f.request(f.master, "model:invoke", f.model("gpt-4", f.master), {"context": {"params": params}})
	denied := rules.deny with input as request
	f.count_of("forbidden_tool", denied) == refusals
}

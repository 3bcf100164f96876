package examples.cost_center_test

import data.examples.cost_center as rules
import data.regogate.fixtures_test as f

test_a_call_names_its_cost_center[index] if {
	some index, [context, refusals] in [
		[{"params": {}, "headers": {"x-cost-center": "CC-1234"}}, 0],
		[{"params": {}, "headers": {"x-cost-center": "CC-1234, CC-5678"}}, 1],
		[{"params": {}, "headers": {}}, 1],
		[{"headers": {}}, 0],
	]
	request := f.request(f.master, "model:invoke", f.model("gpt-4", f.master), {"context": context})
	denied := rules.deny with input as request
	f.count_of("cost_center", denied) == refusals
}

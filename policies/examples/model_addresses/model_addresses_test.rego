package examples.model_addresses_test

import data.examples.model_addresses as rules
import data.regogate.fixtures_test as f

_moved_to(address) := {"changes": {"address": {"from": null, "to": address}}}

test_no_model_is_at_a_foreign_address[index] if {
	some index, [context, refusals] in [
		[_moved_to("https://api.openai.com/v1"), 0],
		[_moved_to("https://api.openai.com.evil.example/v1"), 1],
		[_moved_to("https://api.deepseek.com/"), 1],
		[_moved_to(""), 1],
		[{"changes": {"model_name": {"from": "a", "to": "b"}}}, 0],
		[{}, 0],
	]
	denied := rules.deny with input as f.request(f.master, "model:manage", f.model("b", f.master), {"context": context})
	f.count_of("foreign_address", denied) == refusals
}

package examples.token_cap_test

import data.examples.token_cap as rules
import data.regogate.fixtures_test as f

test_a_call_must_cap_its_output[index] if {
	some index, [model, context, refusals] in [
		["gpt-4", {"params": {"max_tokens": 4096}}, 0],
		["gpt-4", {"params": {"max_tokens": null, "max_output_tokens": 100}}, 0],
		["gpt-4", {"params": {"max_tokens": 4097}}, 1],
		["gpt-4", {"params": {"max_tokens": 100, "max_completion_tokens": 9000}}, 1],
		["gpt-4", {"params": {"max_tokens": "100"}}, 1],
		["gpt-4", {"params": {}}, 1],
		["gpt-4", {}, 0],
		["text-embedding-3-small", {"params": {}}, 0],
	]
	request := f.request(f.master, "model:invoke", f.model(model, f.master), {"context": context})
	denied := rules.deny with input as request
	f.count_of("token_cap", denied) == refusals
}

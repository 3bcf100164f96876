package examples.clamp_max_tokens_test

import data.examples.clamp_max_tokens as rules
import data.regogate.fixtures_test as f

test_every_call_that_writes_text_ends_up_with_a_low_cap[index] if {
	some index, [route, params, expected] in [
		["/v1/chat/completions", {"max_tokens": 4096}, {}],
		["/v1/chat/completions", {"max_tokens": 4097}, {"max_tokens": 4096}],
		["/v1/chat/completions", {"max_tokens": 9, "max_completion_tokens": 0}, {"max_completion_tokens": 4096}],
		["/v1/chat/completions", {}, {"max_completion_tokens": 4096}],
		["/v1/responses", {}, {"max_output_tokens": 4096}],
		["/v1/embeddings", {}, {}],
	]
	context := {"route": route, "params": params}
	request := f.request(f.master, "model:invoke", f.model("gpt-4", f.master), {"context": context})
	fields := rules.set_params with input as request
	object.filter(fields, {"max_tokens", "max_completion_tokens", "max_output_tokens"}) == expected
}

package examples.trial_rule_test

import data.examples.trial_rule as rules
import data.regogate.fixtures_test as f

test_a_call_without_an_end_user_is_warned[index] if {
	some index, [context, warnings] in [
		[{"route": "/v1/chat/completions", "params": {}}, 1],
		[{"route": "/v1/chat/completions", "params": {"user": "customer-1"}}, 0],
		[{"route": "/v1/models"}, 0],
	]
	request := f.request(f.master, "model:invoke", f.model("gpt-4", f.master), {"context": context})
	warned := rules.warn with input as request
	f.count_of("no_end_user", warned) == warnings
}

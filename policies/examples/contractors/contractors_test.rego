package examples.contractors_test

import data.examples.contractors as rules
import data.regogate.fixtures_test as f

test_contractors_use_only_eu_models[user_id][model] if {
	some [user_id, model, refusals] in [
		["kim@contractors.example.com", "gpt-4", 1],
		["kim@contractors.example.com", "eu-gpt-4", 0],
		["ada@example.com", "gpt-4", 0],
	]
	caller := f.signed_in(f.person(user_id, "internal_user", {}, {}))
	denied := rules.deny with input as f.request(caller, "model:invoke", f.model(model, caller), {})
	f.count_of("contractor_model", denied) == refusals
}

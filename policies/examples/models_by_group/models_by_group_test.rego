package examples.models_by_group_test

import data.examples.models_by_group as rules
import data.regogate.fixtures_test as f

test_people_use_the_models_of_their_group[index] if {
	some index, [metadata, model, refusals] in [
		[{"group": "research"}, "o3", 0],
		[{"group": "engineering"}, "gpt-4", 0],
		[{"group": "engineering"}, "o3", 1],
		[{"group": ["research"]}, "o3", 1],
		[{}, "gpt-4o-mini", 0],
		[{}, "gpt-4", 1],
	]
	caller := f.signed_in(object.union(f.ben, {"metadata": metadata}))
	denied := rules.deny with input as f.request(caller, "model:invoke", f.model(model, caller), {})
	f.count_of("group_model", denied) == refusals
}

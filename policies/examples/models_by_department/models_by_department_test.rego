package examples.models_by_department_test

import data.examples.models_by_department as rules
import data.regogate.fixtures_test as f

test_people_use_the_models_of_their_department[index] if {
	some index, [fields, model, refusals] in [
		[{"claims": {"department": "research"}}, "o3", 0],
		[{"claims": {"department": "engineering"}}, "gpt-4", 0],
		[{"claims": {"department": "engineering"}}, "o3", 1],
		[{"claims": {"department": ["research"]}}, "o3", 1],
		[{"claims": {}}, "gpt-4o-mini", 0],
		[{"claims": {}}, "gpt-4", 1],
		[{}, "gpt-4", 1],
	]
	caller := f.using(f.team_key(object.union(f.ben, fields), "A1"))
	denied := rules.deny with input as f.request(caller, "model:invoke", f.model(model, caller), {})
	f.count_of("department_model", denied) == refusals
}

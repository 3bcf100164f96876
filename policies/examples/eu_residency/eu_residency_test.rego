package examples.eu_residency_test

import data.examples.eu_residency as rules
import data.regogate.fixtures_test as f

_eu := {"metadata": {"residency": "eu"}}

test_eu_data_stays_in_the_eu[index] if {
	some index, [payers, fields, refusals] in [
		[{"organization": _eu}, {"deployment": {"region": "eu"}}, 0],
		[{"team": _eu}, {"deployment": {"region": "eu-central-1"}}, 0],
		[{"organization": _eu}, {"deployment": {"region": "us-east-1"}}, 1],
		[{"team": _eu}, {"deployment": {"region": "eu-west-2"}}, 1],
		[{"team": _eu}, {"deployment": {"region": ""}}, 1],
		[{"team": _eu}, {}, 1],
		[{}, {"deployment": {"region": "us-east-1"}}, 0],
	]
	caller := object.union(f.using(f.team_key(f.ben, "A1")), payers)
	model := object.union(f.model("gpt-4", caller), fields)
	denied := rules.deny with input as f.request(caller, "model:invoke", model, {})
	f.count_of("eu_residency", denied) == refusals
}

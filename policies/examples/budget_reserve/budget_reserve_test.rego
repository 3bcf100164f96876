package examples.budget_reserve_test

import data.examples.budget_reserve as rules
import data.regogate.fixtures_test as f

_budget_of(level, spend) := {"level": level, "max_budget": 10, "spend": spend}

test_the_last_fifth_is_kept_for_cheap_models[index] if {
	some index, [budgets, model, refusals] in [
		[[], "gpt-4o", 0],
		[[_budget_of("key", 7.99)], "gpt-4o", 0],
		[[_budget_of("key", 8)], "gpt-4o", 1],
		[[_budget_of("key", 1), _budget_of("team", 9)], "o3-pro", 1],
		[[_budget_of("key", 9)], "gpt-4o-mini", 0],
	]
	caller := object.union(f.using(f.team_key(f.ben, "A1")), {"budgets": budgets})
	denied := rules.deny with input as f.request(caller, "model:invoke", f.model(model, caller), {})
	f.count_of("budget_reserve", denied) == refusals
}

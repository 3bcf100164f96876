package examples.admin_mfa_test

import data.examples.admin_mfa as rules
import data.regogate.fixtures_test as f

_ada_with(claims) := object.union(f.signed_in(f.ada), {"claims": claims})

test_changes_need_a_second_factor[index] if {
	some index, [caller, action, target, refusals] in [
		[_ada_with({"amr": ["pwd", "mfa"]}), "team:delete", f.team("A1"), 0],
		[_ada_with({"amr": ["pwd"]}), "team:delete", f.team("A1"), 1],
		[_ada_with({}), "team:delete", f.team("A1"), 1],
		[_ada_with({}), "team:read", f.team("A1"), 0],
		[_ada_with({}), "key:rotate", f.personal_key(f.ada, "A"), 0],
		[_ada_with({}), "key:rotate", f.team_key(f.ben, "A1"), 1],
		[f.using(f.personal_key(f.ada, "A")), "team:delete", f.team("A1"), 1],
		[f.using(f.service_key("A1")), "key:rotate", f.service_key("A1"), 1],
		[f.master, "team:delete", f.team("A1"), 0],
	]
	denied := rules.deny with input as f.request(caller, action, target, {})
	f.count_of("mfa_required", denied) == refusals
}

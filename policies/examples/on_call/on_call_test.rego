package examples.on_call_test

import data.examples.on_call as rules
import data.regogate.fixtures_test as f

test_a_shift_gives_the_role_until_it_ends[index] if {
	some index, [until_ms, roles] in [[f.now + 1, 1], [f.now, 0], ["tomorrow", 0], [null, 0]]
	caller := f.signed_in(object.union(f.eve, {"metadata": {"on_call": {"team_id": "A1", "until_ms": until_ms}}}))
	granted := rules.grant with input as f.request(caller, "team:read", f.team("A1"), {})
	count(granted & {{"role": "admin", "scope": "team", "id": "A1"}}) == roles
}

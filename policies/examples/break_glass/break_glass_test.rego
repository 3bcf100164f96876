package examples.break_glass_test

import data.examples.break_glass as rules
import data.regogate.fixtures_test as f

test_the_glass_breaks_only_for_an_open_incident_on_the_emergency_network[index] if {
	open := {"incident": "INC-42", "until_ms": f.now + 1}
	some index, [access, context, expected] in [
		[open, {"address": "10.99.0.7"}, 1],
		[open, {"address": "10.1.0.7"}, 0],
		[open, {}, 0],
		[{"incident": "INC-42", "until_ms": f.now}, {"address": "10.99.0.7"}, 0],
		[{"until_ms": f.now + 1}, {"address": "10.99.0.7"}, 0],
	]
	caller := f.signed_in(object.union(f.eve, {"metadata": {"break_glass": access}}))
	request := f.request(caller, "team:block", f.team("B1"), {"context": context})
	granted := rules.grant with input as request
	count(granted & {{"role": "proxy_admin", "scope": "platform", "id": null}}) == expected
	warned := rules.warn with input as request
	f.count_of("break_glass", warned) == expected
}

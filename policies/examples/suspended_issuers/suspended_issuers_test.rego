package examples.suspended_issuers_test

import data.examples.suspended_issuers as rules
import data.regogate.fixtures_test as f

test_a_service_key_stops_with_its_issuer[name] if {
	suspended := {"issuer_id": "tim", "issuer": object.union(f.tim, {"blocked": true})}
	some name, [key, lineage, refusals] in {
		"active": [f.service_key("A1"), {"issuer_id": "tim", "issuer": f.tim}, 0],
		"blocked": [f.service_key("A1"), suspended, 1],
		"deleted": [f.service_key("A1"), {"issuer_id": "tim"}, 1],
		"the master key": [f.service_key("A1"), {"issuer_id": null}, 0],
		"someone's own key": [f.team_key(f.ben, "A1"), suspended, 0],
	}
	caller := f.using(f.having(key, lineage))
	denied := rules.deny with input as f.request(caller, "model:invoke", f.model("m1", caller), {})
	f.count_of("issuer_suspended", denied) == refusals
}

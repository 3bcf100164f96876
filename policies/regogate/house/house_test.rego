package regogate.house_test

import data.regogate.fixtures_test as f

_fallback := {"code": "house_rule", "message": "A house rule refuses this."}

_under(deny, caller) := answer if {
	# regal ignore:unresolved-reference,with-outside-test-context
	answer := f.decision(caller, "team:create", f.platform, {}) with data.regogate.custom.deny as deny
}

test_a_house_rule_beats_every_grant if {
	frozen := {"code": "frozen", "message": "No changes in December."}
	closed := {"code": "closed", "message": "No changes at night."}
	_under([frozen, closed], f.master) == {"allow": false, "reasons": [closed, frozen]}
}

test_a_house_rule_says_nothing_to_a_caller_without_the_action if {
	_under({"No."}, f.signed_in(f.ben)) == _under(set(), f.signed_in(f.ben))
}

test_a_malformed_refusal_still_refuses[name] if {
	some name, [value, reason] in {
		"text": [{"No."}, {"code": "house_rule", "message": "No."}],
		"code alone": [{{"code": "frozen", "message": 7}}, object.union(_fallback, {"code": "frozen"})],
		"false entry": [{false}, _fallback],
		"null entry": [[null], _fallback],
		"empty entry": [{{}}, _fallback],
		"object rule": [{"No.": true}, {"code": "house_rule", "message": "No."}],
		"boolean rule": [true, _fallback],
	}
	_under(value, f.master) == {"allow": false, "reasons": [reason]}
}

test_an_empty_or_false_rule_refuses_nothing[index] if {
	some index, value in [set(), {}, false]
	_under(value, f.master).allow
}

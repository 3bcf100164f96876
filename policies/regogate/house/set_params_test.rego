package regogate.house_test

import data.regogate.fixtures_test as f

test_effects_go_with_an_allowed_request_only if {
	effects := {"set_params": {"store": false}, "warn": ["Slow.", 7]}
	_decided(_call, effects) == {"allow": true, "reasons": [], "set_params": {"store": false}, "warnings": [
		{"code": "house_rule", "message": "A warn rule gave no {code, message}."},
		{"code": "house_rule", "message": "Slow."},
	]}

	refused := object.union(_call, {"context": {"customer": {"blocked": true}}})
	object.keys(_decided(refused, effects)) == {"allow", "reasons"}
}

test_no_effect_leaves_the_decision_as_it_was if {
	plain := {"allow": true, "reasons": []}
	_decided(_call, {"set_params": {}, "warn": set(), "grant": set()}) == plain
	_decided(f.request(f.master, "team:read", f.team("A1"), {}), {"set_params": {"store": false}}) == plain
}

test_malformed_params_refuse_the_call[index] if {
	some index, params in [true, ["store"], {"reasoning.effort": "low"}, {"": 1}, {1: 1}, {"__proto__": 1}]
	answer := _decided(_call, {"set_params": params})
	[answer.allow, f.count_of("invalid_effect", answer.reasons)] == [false, 1]
}

test_a_gateway_that_would_ignore_them_refuses_the_call if {
	answer := _decided(json.remove(_call, ["settings/rules_version"]), {"set_params": {"store": false}})
	[answer.allow, f.count_of("gateway_outdated", answer.reasons)] == [false, 1]
}

_call := f.request(f.master, "model:invoke", f.model("m1", f.master), {"context": {"route": "/v1/x", "params": {}}})

_decided(request, effects) := answer if {
	# regal ignore:external-reference,unresolved-reference,with-outside-test-context
	answer := data.regogate.decision with input as request with data.regogate.effects as effects
}

package regogate.access_test

import data.regogate.fixtures_test as f

_readers := {"roles": {"admin": ["document:read"], "org_admin": ["document:read"]}}

_explained(allow, principal, action, resource) := _under(allow, f.request(principal, action, resource, _readers))

_under(allow, request) := explanation if {
	# regal ignore:external-reference,unresolved-reference,with-outside-test-context
	explanation := data.regogate.explanation with input as request with data.regogate.effects.allow as allow
}

_codes_if_allowed(principal, action, resource) := {reason.code |
	some reason in _explained(true, principal, action, resource).reasons
}

test_roles_reach_a_hosts_resource_through_its_place[index] if {
	some index, [who, team_id, expected] in [
		[f.tim, "A1", set()],
		[f.ada, "A2", set()],
		[f.root, null, set()],
		[f.tim, "A2", {"not_granted"}],
		[f.ada, "B1", {"not_granted"}],
		[f.ada, null, {"not_granted"}],
		[f.ben, "A1", {"not_granted"}],
	]
	f.codes(f.signed_in(who), "document:read", f.document(team_id, null), _readers) == expected
}

test_allow_grants_as_far_as_the_credential_reaches[index] if {
	invited := object.union(f.signed_in(f.ben), {"confinement": {"kind": "team", "team_id": "A1", "organization_id": "A"}})
	team_key := f.team_key(f.ben, "A1")
	some index, [principal, action, team_id, expected] in [
		[f.signed_in(f.ben), "document:read", "B1", set()],
		[f.using(f.personal_key(f.ben, "A")), "document:edit", "B1", set()],
		[f.using(f.organization_key(f.ben, "A")), "document:read", "A2", set()],
		[f.using(f.organization_key(f.ben, "A")), "document:read", "B1", {"key_scope"}],
		[f.using(team_key), "document:read", "A1", set()],
		[f.using(team_key), "document:read", "A2", {"key_scope"}],
		[f.using(team_key), "document:edit", "A1", {"key_scope"}],
		[invited, "document:read", "A2", {"key_scope"}],
		[f.using(f.service_key("A1")), "document:read", "A1", {"key_scope"}],
		[f.using(f.having(team_key, {"allowed_routes": ["llm_api_routes"]})), "document:read", "A1", {"route_not_allowed"}],
		[f.using(f.having(team_key, {"blocked": true})), "document:read", "A1", {"key_blocked"}],
		[f.signed_in(f.person("vic", "internal_user_viewer", {}, {})), "document:read", "A1", set()],
		[f.signed_in(f.person("vic", "internal_user_viewer", {}, {})), "document:edit", "A1", {"read_only"}],
	]
	_codes_if_allowed(principal, action, f.document(team_id, null)) == expected
}

test_allow_reaches_nothing_built_in_or_misplaced[index] if {
	some index, [action, resource] in [
		["team:read", f.team("B1")],
		["document:read", f.team("B1")],
		["team:read", f.document("B1", null)],
		["document:read", object.union(f.document(null, null), {"exists": false})],
	]
	_codes_if_allowed(f.signed_in(f.ben), action, resource) == {"not_granted"}
}

test_a_deny_beats_allow if {
	document := f.document("B1", null)

	# regal ignore:unresolved-reference
	codes := _codes_if_allowed(f.signed_in(f.ben), "document:read", document) with data.regogate.custom.deny as {"No."}
	codes == {"house_rule"}
}

test_only_true_grants_and_the_refusal_says_so[index] if {
	some index, [value, is_malformed] in [[false, false], ["true", true], [1, true], [null, true], [{true}, true]]
	decision := _explained(value, f.signed_in(f.ben), "document:read", f.document("B1", null))
	decision.allow == false
	contains(decision.reasons[0].message, "neither true nor false") == is_malformed
}

test_an_explanation_names_allow_beside_the_roles if {
	explanation := _explained(true, f.signed_in(f.tim), "document:read", f.document("A1", null))
	{entry | some entry in explanation.granted_by} == {
		{"role": "allow", "scope": "rule", "id": null},
		{"role": "admin", "scope": "team", "id": "A1"},
	}
}

test_only_a_platform_wide_holder_hears_that_a_resource_is_misplaced if {
	misplaced := object.union(f.document(null, null), {"exists": false})
	[reason] := f.decision(f.master, "report:export", misplaced, {"roles": {"finance": ["report:export"]}}).reasons
	reason.code == "not_found"
	contains(reason.message, "team or organization")
	f.codes(f.signed_in(f.ada), "document:read", misplaced, _readers) == {"not_granted"}
}

package regogate.grants_test

import data.regogate.fixtures_test as f

admin_of_a1 := {"role": "admin", "scope": "team", "id": "A1"}

admin_of_a := {"role": "org_admin", "scope": "organization", "id": "A"}

platform_admin := {"role": "proxy_admin", "scope": "platform", "id": null}

# What the entrypoints answer while these grants hold.
answers(granted, principal, action, target, context) := found if {
	request := f.request(principal, action, target, {"context": context})

	# regal ignore:external-reference,unresolved-reference,with-outside-test-context
	found := _answers with input as request with data.regogate.effects.grant as granted
}

codes(granted, principal, action, target, context) := {reason.code | some reason in found.decision.reasons} if {
	found := answers(granted, principal, action, target, context)
}

_answers := {
	"decision": data.regogate.decision,
	"explanation": data.regogate.explanation,
	"scopes": data.regogate.scopes,
}

test_a_granted_role_counts_in_its_place_and_under_each_ceiling[name] if {
	some name, [grant, principal, target, expected] in {
		"signed in": [admin_of_a1, f.signed_in(f.eve), f.team("A1"), set()],
		"elsewhere": [admin_of_a1, f.signed_in(f.eve), f.team("A2"), {"not_granted"}],
		"an organization's teams": [admin_of_a, f.signed_in(f.eve), f.team("A2"), set()],
		"Personal key": [platform_admin, f.using(f.personal_key(f.ben, "A")), f.team("B1"), set()],
		"Team key": [platform_admin, f.using(f.team_key(f.ben, "A1")), f.team("A1"), set()],
		"beyond a Team key": [platform_admin, f.using(f.team_key(f.ben, "A1")), f.team("A2"), {"key_scope"}],
		"Organization key": [{"role": "admin", "scope": "team", "id": "A2"}, _ben_in_a, f.team("A2"), set()],
		"beyond that": [{"role": "admin", "scope": "team", "id": "B1"}, _ben_in_a, f.team("B1"), {"key_scope"}],
		"service key": [platform_admin, f.using(f.service_key("A1")), f.team("A1"), {"key_scope"}],
	}
	codes({grant}, principal, "team:update", target, {}) == expected
}

test_standing_viewer_roles_and_house_rules_still_bind if {
	blocked := f.signed_in(object.union(f.eve, {"blocked": true}))
	codes({platform_admin}, blocked, "team:read", f.team("A1"), {}) == {"user_blocked"}
	codes({"nonsense"}, blocked, "team:read", f.team("A1"), {}) == {"user_blocked"}

	viewer := f.signed_in(f.person("vic", "internal_user", {"A": "internal_user_viewer"}, {}))
	codes({platform_admin}, viewer, "team:update", f.team("A1"), {}) == {"read_only"}
	eve := f.signed_in(f.eve)

	# regal ignore:unresolved-reference
	codes({platform_admin}, eve, "team:read", f.team("A1"), {}) == {"house_rule"} with data.regogate.custom.deny as {"No"}
}

test_a_granted_viewer_role_forbids_what_a_stored_role_allows if {
	frozen := {{"role": "internal_user_viewer", "scope": "organization", "id": "A"}}
	codes(frozen, f.signed_in(f.ada), "team:update", f.team("A1"), {}) == {"read_only"}
	"read_only" in codes(frozen, f.signed_in(f.ada), "user:create", f.organization("A"), {})
}

test_a_decision_names_the_grants_only_when_it_rests_on_them if {
	granted := {admin_of_a1, {"role": "admin", "scope": "team", "id": "B1"}}
	needed := answers(granted, f.signed_in(f.ben), "team:update", f.team("A1"), {}).decision
	needed == {"allow": true, "reasons": [], "grants": [admin_of_a1]}
	idle := answers(granted, f.signed_in(f.tim), "team:update", f.team("A1"), {}).decision
	idle == {"allow": true, "reasons": []}
}

test_an_explanation_lists_a_granted_role_where_it_counts[action] if {
	some action, expected in {"team:update": [admin_of_a, admin_of_a1], "user:create": [admin_of_a1]}
	explanation := answers({admin_of_a}, f.signed_in(f.tim), action, f.team("A1"), {}).explanation
	explanation.granted_by == expected
}

test_a_malformed_grant_refuses_and_says_why[index] if {
	some index, [granted, fault] in [
		[true, "is not written as"],
		[admin_of_a1, "is not written as"],
		[{"admin"}, "is not written as"],
		[{object.union(admin_of_a1, {"until": 5})}, "has a field other than"],
		[{{"role": "admin", "id": "A1"}}, "needs the scope"],
		[{{"scope": "team", "id": "A1"}}, "needs the name of a role"],
		[{{"role": "org_admin", "scope": "team", "id": "A1"}}, "org_admin, which is no team role"],
		[{{"role": "proxy_admin", "scope": "platform", "id": "A"}}, "takes no id"],
		[{admin_of_a, {"role": "admin", "scope": "team", "id": null}}, "needs the id of its team"],
	]
	answer := answers(granted, f.signed_in(f.root), "team:read", f.team("A1"), {}).decision
	[reason] := answer.reasons
	reason.code == "invalid_effect"
	contains(reason.message, fault)
	codes(granted, f.master, "team:read", f.team("A1"), {}) == set()
}

_ben_in_a := f.using(f.organization_key(f.ben, "A"))

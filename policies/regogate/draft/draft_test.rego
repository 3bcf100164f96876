package regogate.draft_test

import data.regogate.draft
import data.regogate.fixtures_test as f

_both := f.person("bo", "internal_user", {"A": "internal_user", "B": "internal_user"}, {})

_b_admin := f.person("bea", "internal_user", {"B": "org_admin"}, {})

_root_in_team := f.person("root", "proxy_admin", {}, {"A1": "user"})

_root_in_b := f.person("root", "proxy_admin", {"B": "internal_user"}, {})

_named(owner, organization_id, team_id) := f.resource("key", "", organization_id, team_id, owner)

_nothing := _named(null, null, null)

_in_a1 := object.union(_named(null, "A", "A1"), {"organization_id": null})

_newcomer := object.union(_nothing, {"user_id": "nu"})

# Each case is the caller, what the request names, and then the kind, owner, organization and team.
_cases := {
	"master, for nobody": [f.master, _nothing, ["service", null, null, null]],
	"master, for a team": [f.master, _in_a1, ["service", null, "A", "A1"]],
	"master, for a member": [f.master, _named(_both, null, null), ["personal", "bo", "A", null]],
	"master, for a loner": [f.master, _named(f.eve, null, null), ["personal", "eve", null, null]],
	"master, naming the payer": [f.master, _named(_both, "B", null), ["personal", "bo", "B", null]],
	"proxy_admin, from B": [f.signed_in(_root_in_b), _named(_both, null, null), ["personal", "bo", "B", null]],
	"proxy_admin, own": [f.signed_in(_root_in_team), _nothing, ["personal", "root", null, null]],
	"proxy_admin, own team": [f.signed_in(_root_in_team), _in_a1, ["team", "root", "A", "A1"]],
	"org_admin, for a member": [f.signed_in(_b_admin), _named(_both, null, null), ["organization", "bo", "B", null]],
	"org_admin, for a newcomer": [f.signed_in(f.ada), _newcomer, ["organization", "nu", "A", null]],
	"org_admin, for a team": [f.signed_in(f.ada), _in_a1, ["service", null, "A", "A1"]],
	"team admin, own team": [f.signed_in(f.tim), _in_a1, ["team", "tim", "A", "A1"]],
	"outsider, for a team": [f.signed_in(f.bob), _in_a1, ["team", "bob", "A", "A1"]],
	"wrong organization": [f.master, object.union(_in_a1, {"organization_id": "B"}), ["service", null, "A", "A1"]],
	"signed in, direct member": [f.signed_in(_both), _nothing, ["personal", "bo", "A", null]],
	"signed in, team member": [f.signed_in(f.ben), _nothing, ["team", "ben", "A", "A1"]],
	"signed in, loner": [f.signed_in(f.eve), _nothing, ["personal", "eve", null, null]],
	"personal key": [f.using(f.personal_key(_both, "B")), _nothing, ["personal", "bo", "B", null]],
	"personal key without a payer": [f.using(f.personal_key(_both, null)), _nothing, ["personal", "bo", null, null]],
	"personal key, naming a team": [f.using(f.personal_key(f.ben, "A")), _in_a1, ["team", "ben", "A", "A1"]],
	"organization key": [f.using(f.organization_key(f.ben, "A")), _nothing, ["organization", "ben", "A", null]],
	"team key": [f.using(f.team_key(f.ben, "A1")), _named(f.ben, "A", null), ["team", "ben", "A", "A1"]],
}

test_kind_owner_and_payer[name] if {
	some name, [caller, named, expected] in _cases
	key := draft.key with input as f.request(caller, "key:create", named, {})
	[key.kind, key.user_id, key.organization_id, key.team_id] == expected
}

test_the_first_direct_membership_pays_even_when_joined_later if {
	user := object.union(_both, {"organizations": [
		{"id": "A", "role": "internal_user", "direct_rank": 9},
		{"id": "B", "role": "internal_user", "direct_rank": 2},
	]})
	draft.key.organization_id == "B" with input as f.request(f.signed_in(user), "key:create", _nothing, {})
}

test_models_and_expiry_are_inherited_only_by_the_owners_keys[name] if {
	left_out := {"models": [], "expires_at_ms": null}
	given := {"models": ["m2"], "expires_at_ms": 7}
	some name, [named, requested, expected] in {
		"left out": [_nothing, left_out, {"models": ["m1"], "expires_at_ms": 9}],
		"given": [_nothing, given, given],
		"someone else's": [_named(f.ben, "A", "A1"), left_out, left_out],
	}
	caller := f.using(f.having(f.team_key(f.tim, "A1"), {"models": ["m1"], "expires_at_ms": 9}))
	key := draft.key with input as f.request(caller, "key:create", named, {"context": {"requested": requested}})
	object.filter(key, {"models", "expires_at_ms"}) == expected
}

test_only_a_platform_wide_issuer_marks_the_key if {
	draft.key.issued_by_platform == true with input as f.request(f.master, "key:create", _newcomer, {})
	marked := f.using(f.having(f.personal_key(f.eve, null), {"issued_by_platform": true}))
	draft.key.issued_by_platform == false with input as f.request(marked, "key:create", _nothing, {})
}

package regogate.creation_test

import data.regogate.fixtures_test as f

_creates(who, action, field, value) := f.codes(who, action, f.organization("A"), {
	"context": {"changes": {field: {"from": null, "to": value}}},
	"roles": {"founder": ["team:create"]},
})

test_a_new_users_metadata_guarded_field_and_the_limits_do_not if {
	_creates(f.signed_in(f.ada), "user:create", "metadata", {"cleared": true}) == {"guarded_field"}
	_creates(f.signed_in(f.ada), "user:create", "metadata", {}) == set()
	_creates(f.signed_in(f.ada), "user:create", "max_budget", 5) == set()
	_creates(f.master, "user:create", "metadata", {"cleared": true}) == set()
}

test_a_new_teams_metadata_and_limits_need_set_limits if {
	flo := f.signed_in(f.person("flo", "internal_user", {"A": "founder"}, {}))
	_creates(flo, "team:create", "team_alias", "research") == set()
	_creates(flo, "team:create", "metadata", {"cleared": true}) == {"guarded_field"}
	_creates(flo, "team:create", "max_budget", 0) == {"guarded_field"}
	_creates(f.signed_in(f.ada), "team:create", "metadata", {"cleared": true}) == set()
}

test_only_someone_who_could_unblock_it_creates_something_blocked if {
	flo := f.signed_in(f.person("flo", "internal_user", {"A": "founder"}, {}))
	_creates(flo, "team:create", "blocked", true) == {"guarded_field"}
	_creates(f.signed_in(f.ada), "team:create", "blocked", true) == set()
	_creates(f.signed_in(f.ada), "user:create", "blocked", true) == {"guarded_field"}
	_creates(f.master, "user:create", "blocked", true) == set()
}

test_a_new_teams_permissions_need_manage_members if {
	flo := f.signed_in(f.person("flo", "internal_user", {"A": "founder"}, {}))
	_creates(flo, "team:create", "team_member_permissions", ["/key/generate"]) == {"guarded_field"}
	_creates(f.signed_in(f.ada), "team:create", "team_member_permissions", ["/key/generate"]) == set()
}

test_a_field_that_no_rule_names_is_guarded[action] if {
	some action, [who, target] in {
		"organization:create": [f.person("flo", "founder", {}, {}), f.platform],
		"team:create": [f.person("flo", "founder", {}, {}), f.organization("A")],
		"user:create": [f.ada, f.organization("A")],
		"key:create": [f.ben, f.new(f.team_key(f.ben, "A1"))],
	}
	more := {"context": {"changes": {"unheard_of": {"from": null, "to": 1}}}, "roles": {"founder": [action]}}
	f.codes(f.signed_in(who), action, target, more) == {"guarded_field"}
	f.codes(f.master, action, target, more) == set()
}

test_a_role_in_an_organization_gives_no_guarded_field_of_a_user if {
	more := {
		"context": {"changes": {"metadata": {"from": null, "to": {"cleared": true}}}},
		"roles": {"org_admin": ["user:set_limits"]},
	}
	f.codes(f.signed_in(f.ada), "user:create", f.organization("A"), more) == {"guarded_field"}
}

test_a_new_users_role_needs_set_role_if_it_reaches_others[index] if {
	some index, [grant, expected] in [
		[{"role": "internal_user"}, set()],
		[{"role": "internal_user_viewer"}, set()],
		[{"role": "staff"}, {"guarded_field"}],
		[{"role": "staff", "is_default": true}, set()],
	]
	changes := {"user_role": {"from": null, "to": grant.role}}
	more := {
		"context": {"changes": changes, "grant": object.union(grant, {"scope": "platform"})},
		"roles": {"staff": ["user:create", "team:read"], "internal_user": ["team:read"]},
	}
	f.codes(f.signed_in(f.person("stan", "staff", {}, {})), "user:create", f.platform, more) == expected
}

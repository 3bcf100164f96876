package regogate.members_test

import data.regogate.fixtures_test as f

_recruiting := {
	"recruiter": ["team:manage_members", "team:read", "organization:manage_members", "organization:read", "team:move"],
	"observer": ["team:read"],
	"setter": ["user:set_role"],
}

test_whoever_gives_themselves_a_membership_holds_all_that_it_brings[index] if {
	everywhere := f.person("rita", "recruiter", {}, {})
	in_a := f.person("rita", "internal_user", {"A": "recruiter"}, {})
	some index, [who, target, role, expected] in [
		[everywhere, f.team("A1"), "user", {"self_promotion"}],
		[everywhere, f.organization("A"), "internal_user", {"self_promotion"}],
		[in_a, f.team("A1"), "user", {"self_promotion"}],
		[in_a, f.team("A1"), "observer", {"self_promotion"}],
		[in_a, f.organization("A"), "internal_user", set()],
		[f.person("rita", "recruiter", {"A": "recruiter"}, {}), f.organization("A"), "internal_user", {"self_promotion"}],
		[f.person("rita", "recruiter", {}, {"A1": "user"}), f.organization("A"), "internal_user", {"self_promotion"}],
		[f.ada, f.team("A1"), "user", set()],
		[f.tim, f.team("A1"), "user", set()],
		[f.root, f.team("B1"), "user", set()],
	]
	more := {"roles": _recruiting, "context": {"member": who, "grant": {"scope": target.type, "role": role}}}
	f.codes(f.signed_in(who), $"{target.type}:manage_members", target, more) == expected
}

test_a_platform_role_is_not_swapped_for_one_with_rights_on_ones_own_things if {
	sam := f.person("sam", "setter", {}, {})
	more := {"roles": _recruiting, "context": {"grant": {"scope": "platform", "role": "internal_user"}}}
	f.codes(f.signed_in(sam), "user:set_role", f.user(sam), more) == {"self_promotion"}
	f.codes(f.signed_in(f.root), "user:set_role", f.user(f.root), more) == set()
}

test_nobody_moves_their_own_team_into_an_organization_whose_budget_they_could_not_use[index] if {
	some index, [role, teams, expected] in [
		["recruiter", {"A1": "user"}, {"self_promotion"}],
		["recruiter", {"A1": "user", "B1": "user"}, set()],
		["recruiter", {}, set()],
		["proxy_admin", {"A1": "user"}, set()],
	]
	more := {"roles": _recruiting, "context": {"changes": {"organization_id": {"from": "A", "to": "B"}}}}
	f.codes(f.signed_in(f.person("rita", role, {}, teams)), "team:move", f.team("A1"), more) == expected
}

package regogate.members_test

import data.regogate.fixtures_test as f

_giving(scope, role, member) := {
	"context": {"grant": {"scope": scope, "role": role}, "member": member},
	"roles": {"auditor": ["audit:read"], "setter": ["user:set_role"]},
}

_adds_to_team(who, role, member) := f.codes(who, "team:manage_members", f.team("A1"), _giving("team", role, member))

_adds_to_organization(who, role, member) := f.codes(who, "organization:manage_members", f.organization("A"), more) if {
	more := _giving("organization", role, member)
}

test_admins_give_roles_up_to_their_own if {
	_adds_to_team(f.using(f.team_key(f.tim, "A1")), "admin", f.eve) == set()
	_adds_to_team(f.signed_in(f.tim), "internal_user", f.ada) == set()
	_adds_to_team(f.signed_in(f.ada), "auditor", f.eve) == set()
	_adds_to_organization(f.signed_in(f.ada), "org_admin", f.ben) == set()
	f.codes(f.signed_in(f.ada), "team:create", f.organization("A"), _giving("team", "admin", f.ben)) == set()
}

test_nobody_gives_a_role_with_an_action_that_they_lack if {
	_adds_to_team(f.signed_in(f.tim), "auditor", f.ben) == {"role_exceeds_granter"}
	sam := f.signed_in(f.person("sam", "setter", {}, {}))
	f.codes(sam, "user:set_role", f.user(f.eve), _giving("platform", "proxy_admin", f.eve)) == {"role_exceeds_granter"}
}

test_an_org_admin_creates_only_users_without_platform_rights[role] if {
	some role, expected in {
		"internal_user": set(),
		"internal_user_viewer": set(),
		"proxy_admin_viewer": {"role_exceeds_granter"},
		"proxy_admin": {"role_exceeds_granter"},
	}
	more := {"context": {"grant": {"scope": "platform", "role": role}}}
	f.codes(f.signed_in(f.ada), "user:create", f.organization("A"), more) == expected
}

test_an_unknown_role_is_not_given if _adds_to_team(f.master, "org_admin", f.eve) == {"unknown_role"}

test_only_the_platform_adds_the_people_of_other_organizations if {
	_adds_to_team(f.signed_in(f.ada), "user", f.bob) == {"member_of_other_organization"}
	_adds_to_organization(f.signed_in(f.ada), "internal_user", f.bob) == {"member_of_other_organization"}
	_adds_to_team(f.master, "user", f.bob) == set()
}

test_a_lone_team_manages_the_members_that_it_has if {
	sue := f.signed_in(f.person("sue", "internal_user", {}, {"S": "admin"}))
	inside := f.person("bob", "internal_user", {}, {"B1": "user", "S": "user"})
	f.codes(sue, "team:manage_members", f.team("S"), _giving("team", "admin", inside)) == set()
	f.codes(sue, "team:manage_members", f.team("S"), _giving("team", "user", f.bob)) == {"member_of_other_organization"}
}

test_only_the_platform_makes_a_platform_admin_a_viewer if {
	_adds_to_organization(f.signed_in(f.ada), "internal_user_viewer", f.root) == {"viewer_for_platform_admin"}
	_adds_to_organization(f.signed_in(f.ada), "internal_user_viewer", f.ben) == set()
	_adds_to_organization(f.master, "internal_user_viewer", f.root) == set()
}

test_the_limits_of_ones_own_membership_need_set_limits[name] if {
	some name, [who, member, field, expected] in {
		"own limit": [f.tim, f.tim, "max_budget", {"own_membership_limits"}],
		"own role": [f.tim, f.tim, "role", set()],
		"another's limit": [f.tim, f.ben, "max_budget", set()],
		"own limit, as org_admin": [f.ada, f.ada, "max_budget", set()],
	}
	more := {"context": {"member": member, "changes": {field: {"from": 1, "to": 2}}}}
	f.codes(f.signed_in(who), "team:manage_members", f.team("A1"), more) == expected
}

test_changing_who_signs_in_as_a_user_needs_that_users_rights[field] if {
	some field, action in {"user_email": "user:update", "sso_user_id": "user:set_limits"}
	helpdesk := f.signed_in(f.person("hal", "helpdesk", {}, {}))
	more := {"roles": {"helpdesk": [action]}, "context": {"changes": {field: {"from": null, "to": "hal@example.com"}}}}
	f.codes(helpdesk, action, f.user(f.ben), more) == set()
	f.codes(helpdesk, action, f.user(f.ada), more) == {"identity_exceeds_caller"}
	f.codes(helpdesk, action, f.user(f.root), more) == {"identity_exceeds_caller"}
	f.codes(f.master, action, f.user(f.root), more) == set()
}

test_an_org_admin_does_not_choose_who_signs_in_as_a_new_user if {
	more := {"context": {"changes": {"sso_user_id": {"from": null, "to": "ada"}}}}
	f.codes(f.signed_in(f.ada), "user:create", f.organization("A"), more) == {"guarded_field"}
	f.codes(f.master, "user:create", f.platform, more) == set()
}

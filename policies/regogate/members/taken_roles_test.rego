package regogate.members_test

import data.regogate.fixtures_test as f

_desk := {"desk": [
	"user:set_role", "user:block", "user:delete",
	"organization:manage_members", "organization:read", "team:manage_members", "team:read",
]}

_dee := f.signed_in(f.person("dee", "desk", {}, {}))

test_demoting_blocking_or_deleting_a_user_needs_their_roles[index] if {
	some index, [action, who, expected] in [
		["user:set_role", f.root, {"role_exceeds_remover"}],
		["user:set_role", f.ada, set()],
		["user:block", f.root, {"role_exceeds_remover"}],
		["user:block", f.tim, {"role_exceeds_remover"}],
		["user:block", f.ben, set()],
		["user:delete", f.ada, {"role_exceeds_remover"}],
		["user:delete", f.person("rex", "retired", {}, {}), set()],
	]
	f.codes(_dee, action, f.user(who), {"roles": _desk}) == expected
	f.codes(f.master, action, f.user(who), {"roles": _desk}) == set()
}

test_removing_or_demoting_a_member_needs_the_role_that_ends[index] if {
	both := f.person("bo", "internal_user", {"B": "org_admin"}, {"A1": "user", "A2": "admin"})
	some index, [target, context, expected] in [
		[f.team("A1"), {"member": f.tim}, {"role_exceeds_remover"}],
		[f.team("A1"), {"member": f.tim, "grant": {"scope": "team", "role": "user"}}, {"role_exceeds_remover"}],
		[f.team("A1"), {"member": f.tim, "changes": {"rpm_limit": {"from": null, "to": 1}}}, set()],
		[f.team("A1"), {"member": both}, set()],
		[f.team("A1"), {"member": f.ada, "grant": {"scope": "team", "role": "user"}}, set()],
		[f.organization("A"), {"member": f.ada}, {"role_exceeds_remover"}],
		[f.organization("A"), {"member": f.tim}, {"role_exceeds_remover"}],
		[f.organization("A"), {"member": f.tim, "grant": {"scope": "organization", "role": "internal_user_viewer"}}, set()],
		[f.organization("A"), {"member": f.ben}, set()],
	]
	action := $"{target.type}:manage_members"
	f.codes(_dee, action, target, {"roles": _desk, "context": context}) == expected
	f.codes(f.signed_in(f.ada), action, target, {"context": context}) == set()
}

test_only_the_platform_frees_a_platform_admin_of_a_viewer_role if {
	more := {"context": {"member": f.person("root", "proxy_admin", {"A": "internal_user_viewer"}, {})}}
	f.codes(f.signed_in(f.ada), "organization:manage_members", f.organization("A"), more) == {"viewer_for_platform_admin"}
	f.codes(f.master, "organization:manage_members", f.organization("A"), more) == set()
}

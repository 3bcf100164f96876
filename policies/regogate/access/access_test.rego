package regogate.access_test

import data.regogate.fixtures_test as f

test_a_missing_and_a_foreign_target_get_the_same_answer[name][action] if {
	some name, caller in {
		"member": f.signed_in(f.ben),
		"org_admin": f.signed_in(f.ada),
		"member's team key": f.using(f.team_key(f.ben, "A1")),
		"org_admin's team key": f.using(f.team_key(f.ada, "A1")),
	}
	some action, foreign in {"team:delete": f.team("B1"), "key:read": f.team_key(f.bob, "B1"), "user:read": f.user(f.bob)}
	answer := f.decision(caller, action, foreign, {})
	answer.allow == false
	answer == f.decision(caller, action, f.missing(foreign.type), {})
}

test_a_key_does_not_show_what_its_owner_could_have_seen if {
	key := f.using(f.team_key(f.ada, "A1"))
	f.decision(key, "team:read", f.team("A2"), {}) == f.decision(key, "team:read", f.missing("team"), {})
}

test_only_a_platform_wide_reader_hears_that_a_target_is_missing if {
	f.refused(f.master, "team:delete", f.missing("team"), "not_found")
	f.refused(f.signed_in(f.person("vi", "proxy_admin_viewer", {}, {})), "team:read", f.missing("team"), "not_found")
	blind := f.signed_in(f.person("dee", "deleter", {}, {}))
	f.codes(blind, "team:delete", f.missing("team"), {"roles": {"deleter": ["team:delete"]}}) == {"not_granted"}
}

test_a_platform_viewer_writes_nowhere_whatever_else_they_hold[role] if {
	some role in ["proxy_admin_viewer", "internal_user_viewer"]
	viewer := f.signed_in(f.person("vi", role, {"A": "org_admin"}, {}))
	f.refused(viewer, "team:create", f.organization("A"), "read_only")
	f.allowed(viewer, "audit:read", f.organization("A"))
	f.allowed(viewer, "model:invoke", f.model("m1", viewer))
}

test_an_organizations_viewer_writes_only_elsewhere if {
	vi := f.person("vi", "internal_user", {"A": "internal_user_viewer"}, {"A1": "admin", "B1": "admin"})
	f.refused(f.signed_in(vi), "team:update", f.team("A1"), "read_only")
	f.refused(f.signed_in(vi), "key:delete", f.personal_key(vi, "A"), "read_only")
	f.refused(f.using(f.team_key(vi, "A1")), "key:rotate", f.team_key(vi, "A1"), "read_only")
	f.allowed(f.signed_in(vi), "team:update", f.team("B1"))
}

test_a_member_reads_their_own_spend_and_not_the_teams if {
	f.allowed(f.signed_in(f.ben), "spend:read", f.spend(f.ben, "A1"))
	f.refused(f.signed_in(f.ben), "spend:read", f.spend(f.tim, "A1"), "not_granted")
	f.refused(f.signed_in(f.ben), "spend:read", f.team("A1"), "not_granted")
}

test_nobody_creates_their_own_key_where_they_do_not_belong if {
	f.refused(f.signed_in(f.ben), "key:create", f.new(f.team_key(f.ben, "A2")), "not_granted")
	f.refused(f.signed_in(f.ben), "key:create", f.new(f.personal_key(f.ben, "B")), "not_granted")
}

test_an_org_admin_who_names_no_organization_is_told_to[action] if {
	some action in {"team:create", "user:create"}
	contains(f.decision(f.signed_in(f.ada), action, f.platform, {}).reasons[0].message, "must name")
	not contains(f.decision(f.signed_in(f.ben), action, f.platform, {}).reasons[0].message, "must name")
}

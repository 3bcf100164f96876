package regogate.permissions_test

import data.regogate.fixtures_test as f

_in_team_with(listed, key) := object.union(key, {"team": {"member_permissions": listed}})

_ben_with(listed) := f.signed_in(object.union(f.ben, {"teams": [membership]})) if {
	membership := object.union(f.ben.teams[0], {"permissions": listed})
}

test_a_member_needs_the_permission_once_the_team_sets_any[action] if {
	some action, route in {
		"key:create": "/key/generate",
		"key:update": "/key/update",
		"key:block": "/key/block",
		"key:delete": "/key/delete",
		"key:rotate": "/key/regenerate",
	}
	key := f.team_key(f.ben, "A1")
	f.allowed(f.signed_in(f.ben), action, key)
	f.allowed(f.signed_in(f.ben), action, _in_team_with([route], key))
	f.refused(f.signed_in(f.ben), action, _in_team_with(["/key/info"], key), "member_permission")
	f.allowed(f.signed_in(f.tim), action, _in_team_with([], key))
}

test_a_key_still_reads_and_rotates_itself if {
	key := _in_team_with([], f.team_key(f.ben, "A1"))
	f.allowed(f.using(key), "key:read", key)
	f.allowed(f.using(key), "key:rotate", key)
}

test_a_permission_gives_no_right_to_the_keys_of_others if {
	key := _in_team_with(["/key/delete"], f.team_key(f.tim, "A1"))
	f.refused(_ben_with(["/key/delete"]), "key:delete", key, "not_granted")
}

test_a_team_may_let_members_issue_service_keys if {
	listed := ["/key/service-account/generate"]
	f.allowed(_ben_with(listed), "key:create", _in_team_with(listed, f.new(f.service_key("A1"))))
	f.refused(_ben_with(listed), "key:create", f.new(f.service_key("A2")), "not_granted")
	f.refused(_ben_with([]), "key:create", f.new(f.service_key("A1")), "not_granted")
}

test_a_team_may_let_members_read_its_spend if {
	f.allowed(_ben_with(["/team/daily/activity"]), "spend:read", f.spend(f.tim, "A1"))
	f.refused(_ben_with(["/team/daily/activity"]), "spend:read", f.team("A2"), "not_granted")
	f.refused(_ben_with([]), "spend:read", f.team("A1"), "not_granted")
}

test_nobody_gives_a_permission_that_they_lack if {
	clerk := f.signed_in(f.person("clerk", "internal_user", {}, {"A1": "clerk"}))
	more := {
		"roles": {"clerk": ["team:manage_members"]},
		"context": {"changes": {"team_member_permissions": {"from": null, "to": ["/team/daily/activity"]}}},
	}
	f.codes(clerk, "team:manage_members", f.team("A1"), more) == {"permission_exceeds_granter"}
	f.codes(f.signed_in(f.tim), "team:manage_members", f.team("A1"), more) == set()
}

test_no_member_lifts_a_restriction_for_themselves[index] if {
	some index, [teams, to, expected] in [
		[{"A1": "user"}, null, {"self_promotion"}],
		[{"A1": "user"}, ["/key/generate", "/key/delete"], {"self_promotion"}],
		[{"A1": "user"}, [], set()],
		[{"A1": "admin"}, null, set()],
		[{}, null, set()],
	]
	more := {
		"roles": {"clerk": ["team:manage_members"]},
		"context": {"changes": {"team_member_permissions": {"from": ["/key/delete"], "to": to}}},
	}
	clerk := f.signed_in(f.person("clerk", "internal_user", {"A": "clerk"}, teams))
	f.codes(clerk, "team:manage_members", f.team("A1"), more) == expected
}

test_nobody_comes_to_read_a_teams_spend_through_a_members_key_or_by_joining[name] if {
	lou := f.person("lou", "internal_user", {"A": "locksmith"}, {})
	listed := ["/team/daily/activity"]
	reader := object.union(f.ben, {"teams": [object.union(f.ben.teams[0], {"permissions": listed})]})
	joining := {"member": lou, "grant": {"scope": "team", "role": "observer"}}
	some name, [action, target, context, expected] in {
		"an ordinary key": ["key:create", f.new(f.team_key(f.ben, "A1")), {}, set()],
		"a reader's key": ["key:create", f.new(f.team_key(reader, "A1")), {}, {"key_exceeds_issuer"}],
		"an ordinary team": ["team:manage_members", f.team("A1"), joining, set()],
		"a team of readers": ["team:manage_members", _in_team_with(listed, f.team("A1")), joining, {"self_promotion"}],
	}
	roles := {"locksmith": ["key:create", "team:read", "team:manage_members", "model:invoke"], "observer": []}
	f.codes(f.signed_in(lou), action, target, {"roles": roles, "context": context}) == expected
}

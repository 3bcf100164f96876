package regogate.grants_test

import data.regogate.fixtures_test as f

test_scopes_take_in_granted_roles[name] if {
	in_a2 := {"role": "admin", "scope": "team", "id": "A2"}
	viewer := f.signed_in(f.person("vic", "internal_user", {"A": "internal_user_viewer"}, {}))
	some name, [principal, action, target, teams, unplaced] in {
		"signed in": [f.signed_in(f.eve), "team:update", f.platform, ["A2"], []],
		"what no grant does": [f.signed_in(f.eve), "user:create", f.platform, [], []],
		"an Organization key": [_ben_in_a, "team:update", f.platform, [], ["A2"]],
		"that, with the team": [_ben_in_a, "team:update", f.team("A2"), ["A2"], []],
		"a viewer": [viewer, "team:update", f.platform, [], ["A2"]],
		"that viewer, with the team": [viewer, "team:update", f.team("A2"), [], []],
	}
	scopes := answers({in_a2}, principal, action, target, {}).scopes
	[scopes.teams, scopes.unplaced_teams, scopes.grants] == [teams, unplaced, [in_a2]]
}

test_a_granted_viewer_role_narrows_every_write if {
	viewer := {"role": "proxy_admin_viewer", "scope": "platform"}
	scopes := answers({viewer}, f.signed_in(f.ada), "user:create", f.platform, {}).scopes
	scopes.organizations == []
}

test_a_malformed_grant_leaves_no_scope if {
	scopes := answers({"admin"}, f.signed_in(f.root), "team:read", f.platform, {}).scopes
	[scopes.platform, f.count_of("invalid_effect", scopes.reasons)] == [false, 1]
}

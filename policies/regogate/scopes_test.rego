package regogate_test

import data.regogate
import data.regogate.fixtures_test as f

_nowhere := {"platform": false, "organizations": [], "teams": []}

test_scopes_name_where_the_action_is_held[name] if {
	viewer := f.person("vi", "internal_user", {"A": "internal_user_viewer"}, {"A1": "admin", "S": "admin"})
	some name, [caller, action, expected] in {
		"master": [f.master, "user:create", {"platform": true}],
		"org_admin": [f.signed_in(f.ada), "key:read", {"organizations": ["A"], "own": {"platform": true}}],
		"team key": [f.using(f.team_key(f.ben, "A1")), "key:read", {"own": {"teams": ["A1"]}, "self": true}],
		"capped key": [f.using(f.organization_key(f.root, "A")), "team:read", {"organizations": ["A"]}],
		"service key": [f.using(f.service_key("A1")), "spend:read", {"self": true}],
		"viewer": [f.signed_in(viewer), "team:update", {"teams": ["S"]}],
		"blocked": [f.using(f.having(f.personal_key(f.root, null), {"blocked": true})), "key:read", {}],
	}
	scopes := regogate.scopes with input as f.request(caller, action, f.platform, {})
	scopes == object.union_n([_nowhere, {"own": _nowhere, "self": false}, expected])
}

test_scopes_and_decision_agree_on_keys[caller.id] if {
	keys := [f.team_key(f.ben, "A1"), f.personal_key(f.ben, null), f.organization_key(f.tim, "A"), f.service_key("B1")]
	some caller in array.concat([f.signed_in(f.ada), f.signed_in(f.ben)], [f.using(key) | some key in keys])
	scopes := regogate.scopes with input as f.request(caller, "key:read", f.platform, {})
	listed := {key.id | some key in keys; _listed(scopes, caller, key)}
	listed == {key.id | some key in keys; f.allowed(caller, "key:read", key)}
}

_listed(scopes, _, key) if _within(scopes, key)

_listed(scopes, caller, key) if {
	key.user_id == caller.user_id
	_within(scopes.own, key)
}

_listed(scopes, caller, key) if {
	scopes.self
	key.id == caller.id
}

_within(extent, _) if extent.platform

_within(extent, key) if key.organization_id in extent.organizations

_within(extent, key) if key.team_id in extent.teams

package regogate.rights_test

import data.regogate.fixtures_test as f

# Someone whose password was set through an invitation to the place that pays for this key.
_password_like(key) := object.union(object.remove(f.using(key), {"key"}), {
	"type": "user",
	"id": key.user_id,
	"confinement": object.filter(key.key, {"kind", "team_id", "organization_id"}),
})

_root_in_a1 := f.person("root", "proxy_admin", {"B": "org_admin"}, {"A1": "user"})

_confining_keys := {
	"org_admin": f.organization_key(f.ada, "A"),
	"member in the organization": f.organization_key(f.ben, "A"),
	"member in the team": f.team_key(f.ben, "A1"),
	"team admin": f.team_key(f.tim, "A1"),
	"proxy_admin in an organization": f.organization_key(_root_in_a1, "A"),
	"proxy_admin in a team": f.team_key(_root_in_a1, "A1"),
}

test_a_confined_password_has_the_scopes_of_its_kind_of_key[name] if {
	some name, key in _confining_keys
	every action in {"organization:read", "organization:create", "team:update", "user:read", "key:create", "audit:read"} {
		of_key := data.regogate.scopes with input as f.request(f.using(key), action, f.platform, {})
		of_password := data.regogate.scopes with input as f.request(_password_like(key), action, f.platform, {})
		of_password == of_key
	}
}

test_a_confined_password_says_why_it_falls_short if {
	password := _password_like(f.organization_key(_root_in_a1, "A"))
	f.allowed(password, "team:update", f.team("A2"))
	f.refused(password, "team:update", f.team("B1"), "key_scope")
}

test_a_confined_password_issues_no_wider_key if {
	password := _password_like(f.organization_key(f.ben, "A"))
	f.allowed(password, "key:create", f.new(f.organization_key(f.ben, "A")))
	f.allowed(password, "key:create", f.new(f.team_key(f.ben, "A1")))
	f.refused(password, "key:create", f.new(f.personal_key(f.ben, "A")), "key_wider")
	f.refused(password, "key:rotate", f.personal_key(f.ben, "A"), "key_wider")
}

test_a_confined_password_drafts_its_own_kind_of_key[name] if {
	some name, key in _confining_keys
	question := f.request(_password_like(key), "key:create", f.resource("key", "", null, null, null), {})
	draft := data.regogate.key_draft with input as question
	object.filter(draft, {"kind", "team_id", "organization_id"}) == _password_like(key).confinement
}

test_a_confined_password_calls_only_at_its_own_expense if {
	password := _password_like(f.team_key(_root_in_a1, "A1"))
	f.allowed(password, "model:invoke", f.model("m1", password))
	elsewhere := object.union(f.model("m1", password), {"organization_id": "B", "team_id": null})
	f.refused(password, "model:invoke", elsewhere, "key_scope")
}

test_a_teams_password_ends_while_the_team_is_blocked if {
	password := object.union(_password_like(f.team_key(f.tim, "A1")), {"team": {"blocked": true}})
	f.refused(password, "team:read", f.team("A1"), "team_blocked")
}

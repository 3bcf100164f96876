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

_same_scopes(key, actions) if {
	every action in actions {
		_scopes(_password_like(key), action) == _scopes(f.using(key), action)
	}
}

_scopes(caller, action) := scopes if {
	# regal ignore:with-outside-test-context
	scopes := data.regogate.scopes with input as f.request(caller, action, f.platform, {})
}

# In three tests, since OPA gives each only five seconds, also on a busy machine.
test_a_confined_password_reads_where_its_kind_of_key_does[name] if {
	some name, key in _confining_keys
	_same_scopes(key, {"organization:read", "audit:read"})
}

test_a_confined_password_writes_where_its_kind_of_key_does[name] if {
	some name, key in _confining_keys
	_same_scopes(key, {"organization:create", "team:update"})
}

test_a_confined_password_reaches_its_own_things_as_its_kind_of_key_does[name] if {
	some name, key in _confining_keys
	_same_scopes(key, {"user:read", "key:create"})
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

test_rights_in_other_teams_count_only_on_users if {
	admin := f.signed_in(f.person("two", "internal_user", {}, {"A1": "admin", "B1": "admin"}))
	_teams_near(admin, f.team("A1")) == {null, "A1"}
	_teams_near(admin, f.user(f.bob)) == {null, "A1", "B1"}
}

_teams_near(caller, resource) := {right.place.team_id | some right in near} if {
	# regal ignore:with-outside-test-context,external-reference
	near := data.regogate.rights.of_caller_near(resource, "user:read") with input.principal as caller
}

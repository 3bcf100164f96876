package regogate.access_test

import data.regogate.fixtures_test as f

_granted_by(principal, action, target) := answer.granted_by if {
	# regal ignore:with-outside-test-context
	answer := data.regogate.explanation with input as f.request(principal, action, target, {})
}

_permitted(permissions) := object.union(f.ben, {"teams": [object.union(f.ben.teams[0], {"permissions": permissions})]})

test_every_role_that_would_do_alone_is_named_and_no_other if {
	kim := f.person("kim", "proxy_admin_viewer", {"A": "org_admin", "B": "org_admin"}, {"A1": "user", "A2": "admin"})
	_granted_by(f.signed_in(kim), "team:read", f.team("A1")) == [
		{"role": "proxy_admin_viewer", "scope": "platform", "id": null},
		{"role": "org_admin", "scope": "organization", "id": "A"},
		{"role": "user", "scope": "team", "id": "A1"},
	]
}

test_a_refusal_names_no_role if {
	_granted_by(f.signed_in(f.ben), "team:update", f.team("A1")) == []
	_granted_by(f.signed_in(object.union(f.tim, {"blocked": true})), "team:update", f.team("A1")) == []
}

test_the_master_key_is_a_proxy_admin if {
	_granted_by(f.master, "team:delete", f.team("A1")) == [{"role": "proxy_admin", "scope": "platform", "id": null}]
}

test_a_key_names_its_owners_roles_that_reach_under_its_ceiling if {
	kim := f.person("kim", "internal_user", {"A": "org_admin"}, {"A1": "user", "A2": "admin"})
	org_admin := {"role": "org_admin", "scope": "organization", "id": "A"}
	tess := f.user(f.person("tess", "internal_user", {}, {"A1": "user", "A2": "user"}))
	_granted_by(f.using(f.team_key(kim, "A1")), "user:read", tess) == [org_admin]
	count(_granted_by(f.using(f.personal_key(kim, "A")), "user:read", tess)) == 2
}

test_what_a_key_does_without_a_role_is_named_as_the_keys if {
	key := f.service_key("A1")
	caller := f.using(key)
	_granted_by(caller, "model:invoke", f.model("m1", caller)) == [{"role": "service", "scope": "key", "id": key.id}]
	_granted_by(caller, "key:rotate", key) == [{"role": "self", "scope": "key", "id": key.id}]
	nobody := f.person("no", "retired", {}, {})
	own := f.personal_key(nobody, null)
	_granted_by(f.using(own), "user:read", f.user(nobody)) == [{"role": "self", "scope": "key", "id": own.id}]
}

test_a_teams_permission_is_named_only_where_it_is_needed if {
	ben := _permitted(["/team/daily/activity", "/key/service-account/generate"])
	member := {"role": "user", "scope": "team", "id": "A1"}
	reading := _granted_by(f.signed_in(ben), "spend:read", f.team("A1"))
	reading == [object.union(member, {"permission": "/team/daily/activity"})]
	member in _granted_by(f.signed_in(ben), "spend:read", f.spend(ben, "A1"))
	issuing := _granted_by(f.signed_in(ben), "key:create", f.new(f.service_key("A1")))
	{entry.permission | some entry in issuing} == {"/key/service-account/generate"}
}

package regogate.rights_test

import data.regogate.fixtures_test as f

test_a_personal_key_has_all_its_owners_rights if {
	f.allowed(f.using(f.personal_key(f.root, "A")), "organization:delete", f.organization("B"))
}

test_an_organization_key_is_at_most_an_org_admin_there if {
	key := f.using(f.organization_key(f.root, "A"))
	f.allowed(key, "team:delete", f.team("A1"))
	f.refused(key, "team:delete", f.team("B1"), "key_scope")
	f.refused(key, "organization:set_limits", f.organization("A"), "key_scope")
	f.refused(key, "user:set_role", f.user(f.ben), "key_scope")
}

test_an_organization_key_keeps_its_owners_roles_in_the_teams if {
	f.allowed(f.using(f.organization_key(f.tim, "A")), "team:update", f.team("A1"))
	f.refused(f.using(f.organization_key(f.tim, "A")), "team:update", f.team("A2"), "not_granted")
}

test_a_team_key_is_at_most_a_team_admin_there if {
	key := f.using(f.team_key(f.ada, "A1"))
	f.allowed(key, "team:update", f.team("A1"))
	f.allowed(key, "organization:read", f.organization("A"))
	f.refused(key, "team:update", f.team("A2"), "key_scope")
	f.refused(key, "team:set_limits", f.team("A1"), "key_scope")
	f.refused(key, "spend:read", f.organization("A"), "key_scope")
}

test_a_team_key_has_no_more_than_its_owner if {
	f.refused(f.using(f.team_key(f.ben, "A1")), "team:update", f.team("A1"), "not_granted")
}

test_a_key_whose_place_is_missing_reaches_nothing[kind] if {
	some kind in ["organization", "team", "other"]
	count(f.codes(f.using(f.stored_key(kind, f.root, null, null)), "team:read", f.team("A1"), {})) == 1
}

test_every_key_reads_and_rotates_itself[key.id][action] if {
	roleless := f.person("rob", "retired", {}, {})
	some key in [f.service_key("A1"), f.personal_key(roleless, null)]
	some action in ["key:read", "spend:read", "key:rotate"]
	f.allowed(f.using(key), action, key)
}

test_every_key_reads_its_owner_but_not_the_owners_total if {
	key := f.using(f.team_key(f.ben, "A1"))
	f.allowed(key, "user:read", f.user(f.ben))
	f.refused(key, "spend:read", f.user(f.ben), "key_scope")
}

test_a_service_key_calls_models_and_administers_nothing if {
	key := f.service_key("A1")
	f.allowed(f.using(key), "model:invoke", f.model("m1", f.using(key)))
	f.refused(f.using(key), "team:read", f.team("A1"), "key_scope")
	f.refused(f.using(key), "key:delete", key, "key_scope")
	f.refused(f.using(key), "key:read", f.service_key("A2"), "key_scope")
}

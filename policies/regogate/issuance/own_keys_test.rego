package regogate.issuance_test

import data.regogate.fixtures_test as f

_narrow := f.having(f.team_key(f.tim, "A1"), {"models": ["m1", "gpt-*"], "expires_at_ms": f.now + 10})

test_a_key_issues_its_owner_one_as_narrow if f.allowed(f.using(_narrow), "key:create", f.new(_narrow))

test_a_key_never_yields_its_owner_a_wider_one[name] if {
	some name, fields in {
		"any model": {"models": []},
		"another model": {"models": ["m2"]},
		"another pattern": {"models": ["gpt-4*"]},
		"no expiry": {"expires_at_ms": null},
		"a later expiry": {"expires_at_ms": f.now + 11},
	}
	wider := f.having(_narrow, fields)
	f.refused(f.using(_narrow), "key:create", f.new(wider), "key_wider")
	f.refused(f.using(_narrow), "key:rotate", object.union(wider, {"key_id": "another"}), "key_wider")
	f.refused(f.using(_narrow), "key:set_limits", wider, "key_wider")
}

test_a_service_key_does_not_widen_by_rotating if {
	key := f.having(f.service_key("A1"), {"expires_at_ms": f.now + 10})
	f.refused(f.using(key), "key:rotate", f.having(key, {"expires_at_ms": null}), "key_wider")
}

test_an_organization_key_issues_no_personal_key if {
	key := f.using(f.organization_key(f.ben, "A"))
	f.refused(key, "key:create", f.new(f.personal_key(f.ben, "A")), "key_wider")
	f.allowed(key, "key:create", f.new(f.organization_key(f.ben, "A")))
	f.allowed(key, "key:create", f.new(f.team_key(f.ben, "A1")))
}

test_a_key_with_limits_of_its_own_only_rotates_itself if {
	key := f.having(f.team_key(f.tim, "A1"), {"has_own_limits": true})
	f.refused(f.using(key), "key:create", f.new(key), "key_has_limits")
	f.refused(f.using(key), "key:set_limits", key, "key_has_limits")
	f.allowed(f.using(key), "key:rotate", key)
	f.allowed(f.using(key), "key:create", f.new(f.team_key(f.ben, "A1")))
}

test_a_member_cannot_drop_the_payer if {
	f.refused(f.signed_in(f.ada), "key:create", f.new(f.personal_key(f.ada, null)), "no_payer")
	f.refused(f.using(f.personal_key(f.ben, "A")), "key:create", f.new(f.personal_key(f.ben, null)), "no_payer")
	f.allowed(f.using(f.personal_key(f.ben, null)), "key:create", f.new(f.personal_key(f.ben, null)))
	f.allowed(f.signed_in(f.eve), "key:create", f.new(f.personal_key(f.eve, null)))
}

test_someone_who_signed_in_rotates_the_key_that_an_admin_charged_to_their_organization if {
	f.allowed(f.signed_in(f.ben), "key:rotate", f.personal_key(f.ben, "A"))
	f.refused(f.using(f.personal_key(f.ben, null)), "key:rotate", f.personal_key(f.ben, "A"), "team_required")
}

test_an_organization_held_only_through_a_team_is_inherited_but_not_chosen if {
	f.refused(f.signed_in(f.ben), "key:create", f.new(f.personal_key(f.ben, "A")), "team_required")
	f.allowed(f.using(f.personal_key(f.ben, "A")), "key:create", f.new(f.personal_key(f.ben, "A")))
	direct := f.person("di", "internal_user", {"A": "internal_user"}, {"A1": "user"})
	f.allowed(f.signed_in(direct), "key:create", f.new(f.personal_key(direct, "A")))
}

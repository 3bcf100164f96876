package regogate.actions_test

import data.regogate.actions
import data.regogate.fixtures_test as f

test_only_reading_and_calling_are_not_writes if {
	actions.is_write("key:rotate")
	actions.is_write("report:export")
	not actions.is_write("report:read")
	not actions.is_write("model:invoke")
}

test_only_a_platform_role_gives[action] if {
	some action in ["team:move", "organization:create", "model:manage", "budget:manage", "customer:manage"]
	more := {"roles": {"mover": [action]}}
	f.codes(f.signed_in(f.person("mo", "mover", {}, {})), action, f.team("A1"), more) == set()
	in_organization := f.signed_in(f.person("mo", "internal_user", {"A": "mover"}, {}))
	f.codes(in_organization, action, f.team("A1"), more) == {"not_granted"}
}

test_a_role_in_an_organization_reaches_its_members_for_few_actions[action] if {
	some action, expected in {
		"user:read": set(),
		"key:create": set(),
		"badge:print": set(),
		"user:set_role": {"not_granted"},
		"user:delete": {"not_granted"},
		"spend:read": {"not_granted"},
	}
	hal := f.signed_in(f.person("hal", "internal_user", {"A": "people"}, {}))
	f.codes(hal, action, f.user(f.ben), {"roles": {"people": [action]}}) == expected
}

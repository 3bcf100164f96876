package regogate_test

import data.regogate
import data.regogate.fixtures_test as f

test_a_team_key_drafts_a_key_like_itself if {
	request := f.request(f.using(f.team_key(f.ben, "A1")), "key:create", f.resource("key", "", null, null, null), {})
	key := regogate.key_draft with input as request
	key == {
		"kind": "team",
		"user_id": "ben",
		"team_id": "A1",
		"organization_id": "A",
		"models": [],
		"allowed_routes": [],
		"expires_at_ms": null,
		"issued_by_platform": false,
	}
}

test_update_actions_are_sorted_and_distinct if {
	change := {"from": 1, "to": 2}
	changes := {"team_alias": change, "rpm_limit": change, "tpm_limit": change, "blocked": change}
	needed := regogate.update_actions with input as {"resource": {"type": "team"}, "context": {"changes": changes}}
	needed == ["team:block", "team:set_limits", "team:update"]
}

test_the_role_table_needs_no_input if object.keys(regogate.role_table) == {"platform", "organization", "team"}

package regogate.models_test

import data.regogate.fixtures_test as f

_limited(key, level) := object.union(f.using(key), {"levels": [{"level": level, "models": ["m1"]}]})

test_every_level_binds_a_call_and_is_named[level] if {
	some level in ["key", "team_member", "team", "organization_member", "organization", "user"]
	caller := _limited(f.team_key(f.root, "A1"), level)
	f.allowed(caller, "model:invoke", f.model("m1", caller))
	f.refused(caller, "model:invoke", f.model("m2", caller), "model_not_allowed")
	contains(f.decision(caller, "model:invoke", f.model("m2", caller), {}).reasons[0].message, replace(level, "_", " "))
}

test_a_setting_frees_team_keys_and_no_others_from_the_users_list if {
	more := {"settings": {"user_limits_bind_team_keys": false}}
	in_team := _limited(f.team_key(f.ben, "A1"), "user")
	f.codes(in_team, "model:invoke", f.model("m2", in_team), more) == set()
	personal := _limited(f.personal_key(f.ben, "A"), "user")
	f.codes(personal, "model:invoke", f.model("m2", personal), more) == {"model_not_allowed"}
	with_jwt := object.union(object.remove(in_team, {"key"}), {"type": "user"})
	f.codes(with_jwt, "model:invoke", f.model("m2", with_jwt), more) == {"model_not_allowed"}
}

test_only_a_newly_given_model_name_is_checked_against_the_levels_above[name] if {
	some name, expected in {
		"m1": set(),
		"m2": {"model_not_allowed"},
		"kept": set(),
		"m*": set(),
		"premium": set(),
		"all-team-models": set(),
	}
	team := object.union(f.team("A1"), {"levels": [{"level": "organization", "models": ["m1"]}]})
	context := {"changes": {"models": {"from": ["kept"], "to": [name]}}, "models": {"premium": {"is_group": true}}}
	f.codes(f.master, "team:set_limits", team, {"context": context}) == expected
}

test_a_list_that_the_request_left_out_is_not_checked_against_the_levels_above if {
	team := object.union(f.team("A1"), {"levels": [{"level": "organization", "models": ["m1"]}]})
	every named, expected in {[]: set(), ["m2"]: {"model_not_allowed"}} {
		context := {"changes": {"models": {"from": null, "to": ["m2"]}}, "requested": {"models": named}}
		f.codes(f.master, "team:set_limits", team, {"context": context}) == expected
	}
}

test_someone_whom_an_admin_created_needs_a_payer if {
	nia := object.union(f.eve, {"needs_payer": true})
	f.refused(f.signed_in(nia), "model:invoke", f.model("m1", f.signed_in(nia)), "no_payer")
	every key in [f.personal_key(nia, "A"), f.having(f.personal_key(nia, null), {"issued_by_platform": true})] {
		f.allowed(f.using(key), "model:invoke", f.model("m1", f.using(key)))
	}
}

test_no_call_names_a_blocked_customer if {
	every blocked in [true, false] {
		more := {"context": {"customer": {"id": "c1", "blocked": blocked}}}
		f.codes(f.master, "model:invoke", f.model("m1", f.master), more) == {"customer_blocked" | blocked}
	}
}

package regogate.creation_test

import data.regogate.fixtures_test as f

_creates(who, action, field, value) := f.codes(who, action, f.organization("A"), {
	"context": {"changes": {field: {"from": null, "to": value}}},
	"roles": {"founder": ["team:create"]},
})

test_a_new_users_metadata_guarded_field_and_the_limits_do_not if {
	_creates(f.signed_in(f.ada), "user:create", "metadata", {"cleared": true}) == {"guarded_field"}
	_creates(f.signed_in(f.ada), "user:create", "metadata", {}) == set()
	_creates(f.signed_in(f.ada), "user:create", "max_budget", 5) == set()
	_creates(f.master, "user:create", "metadata", {"cleared": true}) == set()
}

test_a_new_teams_metadata_and_limits_need_set_limits if {
	flo := f.signed_in(f.person("flo", "internal_user", {"A": "founder"}, {}))
	_creates(flo, "team:create", "team_alias", "research") == set()
	_creates(flo, "team:create", "metadata", {"cleared": true}) == {"guarded_field"}
	_creates(flo, "team:create", "max_budget", 0) == {"guarded_field"}
	_creates(f.signed_in(f.ada), "team:create", "metadata", {"cleared": true}) == set()
}

test_only_someone_who_could_unblock_it_creates_something_blocked if {
	flo := f.signed_in(f.person("flo", "internal_user", {"A": "founder"}, {}))
	_creates(flo, "team:create", "blocked", true) == {"guarded_field"}
	_creates(f.signed_in(f.ada), "team:create", "blocked", true) == set()
	_creates(f.signed_in(f.ada), "user:create", "blocked", true) == {"guarded_field"}
	_creates(f.master, "user:create", "blocked", true) == set()
}

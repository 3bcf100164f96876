package regogate_test

import data.regogate
import data.regogate.fixtures_test as f

# Ben and Val are in the team A1, whose admin is Tim, in Ada's organization A.
_people := {
	"root": f.root,
	"viewer": f.person("viewer", "proxy_admin_viewer", {}, {}),
	"ada": f.ada,
	"tim": f.tim,
	"ben": f.ben,
	"val": f.person("val", "internal_user_viewer", {}, {"A1": "user"}),
	"bob": f.bob,
}

_who_may(action, target) := {name | some name, person in _people; f.allowed(f.signed_in(person), action, target)}

test_the_platform if {
	_who_may("organization:create", f.platform) == {"root"}
	_who_may("team:create", f.platform) == {"root"}
	_who_may("user:create", f.platform) == {"root"}
	_who_may("model:manage", f.platform) == {"root"}
	_who_may("budget:manage", f.platform) == {"root"}
	_who_may("customer:manage", f.platform) == {"root"}
	_who_may("spend:read", f.platform) == {"root", "viewer"}
	_who_may("audit:read", f.platform) == {"root", "viewer"}
}

test_an_organization if {
	_who_may("organization:delete", f.organization("A")) == {"root"}
	_who_may("organization:set_limits", f.organization("A")) == {"root"}
	_who_may("organization:update", f.organization("A")) == {"root", "ada"}
	_who_may("organization:manage_members", f.organization("A")) == {"root", "ada"}
	_who_may("team:create", f.organization("A")) == {"root", "ada"}
	_who_may("user:create", f.organization("A")) == {"root", "ada"}
	_who_may("spend:read", f.organization("A")) == {"root", "viewer", "ada"}
	_who_may("audit:read", f.organization("A")) == {"root", "viewer", "ada"}
	_who_may("organization:read", f.organization("A")) == {"root", "viewer", "ada", "tim", "ben", "val"}
}

test_a_team if {
	_who_may("team:move", f.team("A1")) == {"root"}
	_who_may("team:delete", f.team("A1")) == {"root", "ada"}
	_who_may("team:set_limits", f.team("A1")) == {"root", "ada"}
	_who_may("team:block", f.team("A1")) == {"root", "ada"}
	_who_may("team:update", f.team("A1")) == {"root", "ada", "tim"}
	_who_may("team:manage_members", f.team("A1")) == {"root", "ada", "tim"}
	_who_may("user:create", f.team("A1")) == {"root", "ada", "tim"}
	_who_may("team:read", f.team("A1")) == {"root", "viewer", "ada", "tim", "ben", "val"}
	_who_may("team:read", f.team("A2")) == {"root", "viewer", "ada"}
}

test_a_user if {
	_who_may("user:update", f.user(f.ben)) == {"root"}
	_who_may("user:set_role", f.user(f.ben)) == {"root"}
	_who_may("user:set_limits", f.user(f.ben)) == {"root"}
	_who_may("user:block", f.user(f.ben)) == {"root"}
	_who_may("user:delete", f.user(f.ben)) == {"root"}
	_who_may("user:read", f.user(f.ben)) == {"root", "viewer", "ada", "tim", "ben"}
}

test_issuing_a_members_key if {
	_who_may("key:create", f.team_key(f.ben, "A1")) == {"root", "ada", "tim", "ben"}
	_who_may("key:rotate", f.team_key(f.ben, "A1")) == {"root", "ada", "tim", "ben"}
	_who_may("key:set_limits", f.team_key(f.ben, "A1")) == {"root", "ada", "tim"}
}

test_managing_a_members_key if {
	_who_may("key:update", f.team_key(f.ben, "A1")) == {"root", "ada", "tim", "ben"}
	_who_may("key:block", f.team_key(f.ben, "A1")) == {"root", "ada", "tim", "ben"}
	_who_may("key:delete", f.team_key(f.ben, "A1")) == {"root", "ada", "tim", "ben"}
	_who_may("key:read", f.personal_key(f.ben, null)) == {"root", "viewer", "ben"}
}

test_a_viewers_key if {
	_who_may("key:create", f.team_key(_people.val, "A1")) == {"root", "ada", "tim"}
	_who_may("key:delete", f.team_key(_people.val, "A1")) == {"root", "ada", "tim"}
	_who_may("key:read", f.team_key(_people.val, "A1")) == {"root", "viewer", "ada", "tim", "val"}
	_who_may("spend:read", f.team_key(_people.val, "A1")) == {"root", "viewer", "ada", "tim", "val"}
}

test_everyone_calls_models if _who_may("model:invoke", f.model("m1", f.master)) == object.keys(_people)

test_nobody_holds_an_unknown_action if _who_may("team:destroy", f.team("A1")) == set()

test_an_empty_input_is_refused if {
	answer := regogate.decision with input as {}
	answer.allow == false
	answer.reasons[0].code == "unknown_principal"
}

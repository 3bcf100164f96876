package regogate.roles_test

import data.regogate.fixtures_test as f
import data.regogate.roles

_amy := f.person("amy", "internal_user", {}, {"A1": "author"})

# The role `author` edits its holder's own documents, and a team's admin has the given part in that.
_with_admin(actions, own) := {
	"roles": {"author": [], "admin": actions},
	"own_actions": {"author": ["document:edit"], "admin": own},
}

_admin_edits := {
	"none": _with_admin([], []),
	"own": _with_admin([], ["document:edit"]),
	"all": _with_admin(["document:edit"], []),
}

test_own_holds_on_the_callers_things_where_the_role_is_held[index] if {
	some index, [team_id, owner, expected] in [
		["A1", _amy, set()],
		["A1", f.ben, {"not_granted"}],
		["A1", null, {"not_granted"}],
		["A2", _amy, {"not_granted"}],
		[null, _amy, {"not_granted"}],
	]
	f.codes(f.signed_in(_amy), "document:edit", f.document(team_id, owner), _admin_edits.none) == expected
}

test_own_adds_to_a_built_in_role_and_a_proxy_admin_holds_it_on_everything if {
	table := roles.table with input as _admin_edits.own
	table.team.roles.admin.own == ["document:edit"]
	table.organization.roles.author == {"actions": [], "own": ["document:edit"], "read_only": false}
	"document:edit" in table.platform.roles.proxy_admin.actions
}

test_a_team_key_carries_own_only_under_its_ceiling[admin] if {
	some admin, expected in {"none": {"key_scope"}, "own": set(), "all": set()}
	f.codes(f.using(f.team_key(_amy, "A1")), "document:edit", f.document("A1", _amy), _admin_edits[admin]) == expected
}

test_giving_or_taking_the_role_needs_its_own_actions[admin] if {
	some admin, refusals in {"none": 1, "own": 0, "all": 0}
	giving := {"context": {"grant": {"scope": "team", "role": "author"}, "member": f.ben}}
	given := f.codes(f.signed_in(f.tim), "team:manage_members", f.team("A1"), object.union(_admin_edits[admin], giving))
	given == {"role_exceeds_granter" | refusals == 1}

	taking := {"context": {"member": _amy}}
	taken := f.codes(f.signed_in(f.tim), "team:manage_members", f.team("A1"), object.union(_admin_edits[admin], taking))
	taken == {"role_exceeds_remover" | refusals == 1}
}

test_anyone_who_adds_a_member_may_give_the_role_of_new_users[role] if {
	some role, [is_default, expected] in {
		"internal_user": [false, set()],
		"staff": [true, set()],
		"author": [false, {"role_exceeds_granter"}],
	}
	f.codes(f.using(f.team_key(f.tim, "A1")), "user:create", f.team("A1"), {
		"roles": {role: []},
		"own_actions": {role: ["document:edit"]},
		"context": {"grant": object.union({"scope": "platform", "role": role}, {"is_default": true | is_default})},
	}) == expected
}

test_issuing_a_key_that_carries_own_needs_the_action_on_everything[admin] if {
	some admin, expected in {"none": set(), "own": {"key_exceeds_issuer"}, "all": set()}
	f.codes(f.signed_in(f.tim), "key:create", f.new(f.team_key(_amy, "A1")), _admin_edits[admin]) == expected
}

test_changing_who_signs_in_as_a_user_needs_their_own_actions_on_everything if {
	helpdesk := f.signed_in(f.person("hal", "helpdesk", {}, {}))
	change := {"roles": {"helpdesk": ["user:update"]}, "context": {"changes": {"user_email": {"from": null, "to": "x"}}}}
	f.codes(helpdesk, "user:update", f.user(_amy), object.union(_admin_edits.none, change)) == {"identity_exceeds_caller"}
	f.codes(helpdesk, "user:update", f.user(f.ben), object.union(_admin_edits.none, change)) == set()
}

test_what_every_user_may_do_on_their_own_things_needs_nothing if {
	own := ["model:invoke", "key:set_limits", "document:edit"]
	custom := roles.custom_own with input as {"own_actions": {"author": own}}
	custom == {"key:set_limits", "document:edit"}
}

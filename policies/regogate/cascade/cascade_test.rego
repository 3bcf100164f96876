package regogate.cascade_test

import data.regogate.fixtures_test as f

_closer := f.signed_in(f.person("cleo", "internal_user", {"A": "closer"}, {}))

_closing(organization_id) := {
	"roles": {"closer": ["organization:delete"]},
	"context": {"cascade": {"action": "organization:delete", "organization_id": organization_id, "team_id": null}},
}

test_the_right_to_remove_the_parent_suffices if {
	f.codes(_closer, "team:delete", f.team("A1"), _closing("A")) == set()
	removal := object.union(_closing("A"), {"context": {"member": f.tim}})
	f.codes(_closer, "team:manage_members", f.team("A1"), removal) == set()
	f.codes(_closer, "key:delete", f.team_key(f.ben, "A1"), _closing("A")) == set()
}

test_it_gives_nothing_without_that_right_and_nothing_but_removals if {
	f.codes(_closer, "team:delete", f.team("B1"), _closing("B")) == {"not_granted"}
	f.codes(f.signed_in(f.tim), "team:delete", f.team("A1"), _closing("A")) == {"not_granted"}
	f.codes(_closer, "team:update", f.team("A1"), _closing("A")) == {"not_granted"}
}

test_a_right_to_delete_oneself_removes_only_what_is_ones_own[name] if {
	lea := f.person("lea", "leaver", {}, {"A1": "retired"})
	some name, [action, target, context, expected] in {
		"their key": ["key:delete", f.team_key(lea, "A1"), {}, set()],
		"their membership": ["team:manage_members", f.team("A1"), {"member": lea}, set()],
		"another's key": ["key:delete", f.team_key(f.ben, "A1"), {}, {"not_granted"}],
		"another's membership": ["team:manage_members", f.team("A1"), {"member": f.ben}, {"not_granted"}],
	}
	cascade := {"cascade": {"action": "user:delete", "organization_id": null, "team_id": null}}
	roles := {"roles": {"leaver": []}, "own_actions": {"leaver": ["user:delete"]}}
	more := object.union(roles, {"context": object.union(context, cascade)})
	f.codes(f.signed_in(lea), action, target, more) == expected
}

test_a_house_rule_still_refuses if {
	# regal ignore:unresolved-reference
	codes := f.codes(_closer, "team:delete", f.team("A1"), _closing("A")) with data.regogate.custom.deny as {"Keep it."}
	codes == {"house_rule"}
}

package regogate.roles_test

import data.regogate.fixtures_test as f
import data.regogate.roles
import data.regogate.vocabulary

_finance := {"roles": {"finance": ["spend:read", "team:read", "report:export"]}}

test_a_custom_role_holds_its_actions_in_the_scope_where_it_is_held if {
	fay := f.signed_in(f.person("fay", "internal_user", {"A": "finance"}, {}))
	f.codes(fay, "spend:read", f.team("A2"), _finance) == set()
	f.codes(fay, "report:export", f.organization("A"), _finance) == set()
	f.codes(fay, "spend:read", f.team("B1"), _finance) == {"not_granted"}
	f.codes(fay, "team:update", f.team("A2"), _finance) == {"not_granted"}
}

test_a_custom_platform_role_holds_nothing_but_its_actions if {
	fay := f.signed_in(f.person("fay", "finance", {}, {}))
	f.codes(fay, "spend:read", f.platform, _finance) == set()
	f.codes(fay, "model:invoke", f.model("m1", fay), _finance) == {"not_granted"}
}

test_a_custom_role_named_like_a_built_in_one_adds_to_it if {
	more := {"roles": {"admin": ["team:set_limits"]}}
	f.codes(f.signed_in(f.tim), "team:set_limits", f.team("A1"), more) == set()
	f.codes(f.signed_in(f.tim), "team:update", f.team("A1"), more) == set()
	not roles.definition("platform", "admin") with input as more
}

test_an_unknown_role_grants_nothing[name] if {
	some name in ["finance", "org_admin", "admin", ""]
	f.refused(f.signed_in(f.person("fay", name, {}, {})), "team:read", f.team("A1"), "not_granted")
}

test_internal_user_in_a_team_means_user if roles.definition("team", "internal_user") == roles.definition("team", "user")

test_a_proxy_admin_holds_the_actions_that_custom_roles_name_and_no_others if {
	f.codes(f.master, "report:export", f.platform, _finance) == set()
	f.codes(f.master, "report:delete", f.platform, _finance) == {"not_granted"}
}

test_a_proxy_admin_holds_every_built_in_action if {
	current := {"settings": {"rules_version": vocabulary.version}}
	held := {action | some action in roles.definition("platform", "proxy_admin").actions} with input as current
	held == roles.builtin_actions with input as current
	held == object.keys(vocabulary._tables.actions)
}

test_the_table_offers_custom_roles_in_every_scope if {
	table := roles.table with input as {"roles": {"finance": ["team:read", "spend:read"], "internal_user": []}}
	object.keys(table.team.roles) == {"admin", "user", "finance"}
	table.team.aliases == {"internal_user": "user"}
	table.team.default == "user"
	table.organization.roles.finance == {"actions": ["spend:read", "team:read"], "own": [], "read_only": false}
	table.platform.roles.internal_user_viewer.read_only
}

test_a_custom_role_replaces_a_later_built_in_one_of_its_name if {
	later := {"actions": ["audit:read"], "own": ["key:read"], "read_only": true, "since": 7}
	scopes := {"team": {"aliases": {}, "roles": {"finance": later}}}
	roles.definition("team", "finance").actions == ["audit:read"] with roles._builtin as scopes
	every scope in ["team", "platform"] {
		role := roles.definition(scope, "finance") with roles._builtin as scopes with input as _finance
		role == {"actions": _finance.roles.finance, "own": [], "read_only": false}
	}
}

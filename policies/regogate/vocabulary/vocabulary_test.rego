package regogate.vocabulary_test

import data.regogate.actions
import data.regogate.roles
import data.regogate.vocabulary

# A later release, which adds an action and gives it to a built-in role.
_tables := {
	"actions": {"robot:drive": {"class": "use", "platform_only": true, "since": 7}},
	"later_actions": ["robot:drive"],
}

_roles := {"team": {"aliases": {}, "roles": {"admin": {
	"actions": ["team:read", "robot:drive"],
	"own": ["robot:drive"],
	"read_only": false,
}}}}

_meaning := {
	"class": actions.class("robot:drive"),
	"scopes": {scope | some scope in ["platform", "team"]; actions.can_be_held("robot:drive", scope)},
	"reaches_members": count([true | actions.reaches_members("robot:drive")]) == 1,
	"admin": roles.definition("team", "admin"),
}

test_a_later_action_is_built_in_for_a_program_that_knows_it if {
	settings := {"rules_version": 7, "host_actions": ["report:export"]}
	meaning := _meaning with vocabulary._tables as _tables with roles._builtin as _roles with input.settings as settings
	meaning == {
		"class": "use",
		"scopes": {"platform"},
		"reaches_members": false,
		"admin": _roles.team.roles.admin,
	}
}

test_a_later_action_is_left_to_the_host[why] if {
	some why, settings in {
		"declared": {"rules_version": 7, "host_actions": ["robot:drive"]},
		"older program": {"rules_version": 6},
		"first program": {},
		"version as text": {"rules_version": "7"},
	}
	meaning := _meaning with vocabulary._tables as _tables with roles._builtin as _roles with input.settings as settings
	meaning == {
		"class": "write",
		"scopes": {"platform", "team"},
		"reaches_members": true,
		"admin": {"actions": ["team:read"], "own": [], "read_only": false},
	}
}

test_an_action_of_the_first_version_is_never_the_hosts if {
	vocabulary.builtin_action("team:move").platform_only with input.settings.host_actions as ["team:move"]
}

test_the_bundle_names_its_version if data.regogate.rules_version == vocabulary.version

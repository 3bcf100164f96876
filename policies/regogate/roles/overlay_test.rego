package regogate.roles_test

import data.regogate.roles

test_an_overlay_changes_only_the_role_that_it_names if {
	overlay := {"organization": {"internal_user": {"remove": ["key:block"], "add": ["audit:read"]}}}
	role := _under(overlay, "organization", "internal_user")
	role.actions == ["organization:read", "audit:read"]
	not "key:block" in role.own
	_under(overlay, "platform", "internal_user") == roles.definition("platform", "internal_user")
}

test_an_overlay_narrows_an_action_to_own_things if {
	overlay := {"team": {"admin": {"remove": ["key:block"], "add_own": ["key:block"], "read_only": true}}}
	role := _under(overlay, "team", "admin")
	not "key:block" in role.actions
	[role.own, role.read_only] == [["key:block"], true]
}

test_what_an_overlay_adds_on_own_things_is_guarded_like_a_custom_roles if {
	overlay := {"team": {"user": {"add_own": ["key:set_limits", "key:read"]}}}

	# regal ignore:unresolved-reference
	roles.custom_own == {"key:set_limits"} with data.role_overlay as overlay
}

test_only_naming_the_role_in_the_config_file_gives_a_removed_action_back[name] if {
	overlay := {"platform": {"proxy_admin": {"remove": ["team:delete"]}}}
	some name, holds in {"cleaner": false, "proxy_admin": true}
	role := _under(overlay, "platform", "proxy_admin") with input.roles as {name: ["team:delete"]}
	held := "team:delete" in role.actions
	held == holds
}

_under(overlay, scope, name) := role if {
	# regal ignore:unresolved-reference,with-outside-test-context
	role := roles.definition(scope, name) with data.role_overlay as overlay
}

package regogate.access_test

test_a_role_shows_only_what_it_can_give_in_each_scope if {
	listed := ["organization:update", "report:export", "team:create", "team:move", "user:delete", "user:read"]
	table := data.regogate.role_table with input.roles as {"clerk": listed}
	table.platform.roles.clerk.actions == listed
	table.organization.roles.clerk.actions == ["organization:update", "report:export", "team:create", "user:read"]
	table.team.roles.clerk.actions == ["report:export", "user:read"]
}

test_a_viewer_role_shows_no_write_that_was_added_to_it if {
	table := data.regogate.role_table with input.roles as {"internal_user_viewer": ["team:delete", "team:read"]}
	table.platform.roles.internal_user_viewer.actions == ["team:read"]
}

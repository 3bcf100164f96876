# METADATA
# description: |
#   A team's `team_member_permissions`, which are LiteLLM's route names. When a team sets them, they replace its
#   members' default right to their own keys in the team.
package regogate.permissions

import data.regogate.rights

# METADATA
# description: A member does to their own team keys only what the team lists.
deny contains {"code": "member_permission", "message": message} if {
	is_array(input.resource.team.member_permissions)
	input.resource.type == "key"
	input.resource.user_id != null
	routes := _routes[input.action]
	not _permits(input.resource.team.member_permissions, routes)
	not rights.held_throughout(input.action, input.resource)
	not _rotates_itself
	message := $"This team's team_member_permissions don't include {min(routes)}."
}

# METADATA
# description: Two permissions reach beyond a member's own keys, so only someone who holds that much can give them.
deny contains {"code": "permission_exceeds_granter", "message": message} if {
	change := input.context.changes.team_member_permissions
	some route, action in {"/key/service-account/generate": "key:create", "/team/daily/activity": "spend:read"}
	route in change.to
	not route in change.from
	not rights.usable_throughout(action, input.resource)
	message := $"To give members {route}, you need {action} in the team."
}

# METADATA
# description: A member who lifts a restriction on the team's members would lift it for themselves.
deny contains {"code": "self_promotion", "message": message} if {
	change := input.context.changes.team_member_permissions
	some membership in input.principal.user.teams
	membership.id == input.resource.team_id
	some action, routes in _routes
	not _permits(change.from, routes)
	_permits(change.to, routes)
	not rights.held_throughout(action, input.resource)
	message := $"This would give you {action} on your own keys in the team. Ask someone else to do it."
}

_permits(null, _)

_permits(permissions, routes) if {
	some route in permissions
	route in routes
}

_routes := {
	"key:create": {"/key/generate"},
	"key:update": {"/key/update"},
	"key:block": {"/key/block"},
	"key:delete": {"/key/delete"},
	"key:rotate": {"/key/regenerate", "/key/{key_id}/regenerate"},
}

_rotates_itself if {
	input.action == "key:rotate"
	input.resource.key_id == input.principal.key.id
}

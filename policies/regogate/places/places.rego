# METADATA
# description: |
#   A place is the platform, an organization or a team: `{scope, organization_id, team_id}`. The platform contains
#   everything, and an organization contains its teams.
package regogate.places

import data.regogate.actions

# METADATA
# description: The place that contains all others.
platform := {"scope": "platform", "organization_id": null, "team_id": null}

# METADATA
# description: The place of an organization.
organization(id) := {"scope": "organization", "organization_id": id, "team_id": null} if is_string(id)

# METADATA
# description: The place of a team. Its organization is `null` when it stands alone.
team(id, organization_id) := {"scope": "team", "organization_id": organization_id, "team_id": id} if is_string(id)

# METADATA
# description: Whether a place contains a thing that has an `organization_id` and a `team_id`, such as another place.
# scope: document
covers(place, _) if place.scope == "platform"

covers(place, thing) if {
	place.scope == "organization"
	place.organization_id == thing.organization_id
}

covers(place, thing) if {
	place.scope == "team"
	place.team_id == thing.team_id
}

# METADATA
# description: What two places share, which is the smaller one, when it lies in the other.
overlap(one, other) := other if {
	covers(one, other)
} else := one if {
	covers(other, one)
}

# METADATA
# description: The organizations and teams that a user belongs to, each with the user's role there.
memberships(user) := array.concat(
	[{"place": organization(member.id), "role": member.role} | some member in user.organizations],
	[_in_role(team(member.id, member.organization_id), member) | some member in user.teams],
)

_in_role(place, member) := {"place": place, "role": member.role, "permissions": member.permissions} if {
	member.permissions
} else := {"place": place, "role": member.role}

# METADATA
# description: Whether a place contains a resource. For some actions, a user is in every place that they belong to.
# scope: document
contains_resource(place, resource, _) if covers(place, resource)

contains_resource(place, resource, action) if {
	resource.type == "user"
	place.scope != "platform"
	actions.reaches_members(action)
	_places_of(resource.user)[place.scope][id_of(place)]
}

# METADATA
# description: The id of the team or organization that a place is, and `null` for the platform.
id_of(place) := place.team_id if {
	place.scope == "team"
} else := place.organization_id

# This is asked for each of the caller's rights. A rule is evaluated once, and a function at every call.
# regal ignore:external-reference
_places_of(user) := _places_of_resource if {
	# To compare the whole user would be to read their claims, which would then be gathered for every bundle.
	# regal ignore:external-reference
	user.organizations == input.resource.user.organizations

	# regal ignore:external-reference
	user.teams == input.resource.user.teams
} else := _ids_by_scope(user)

_places_of_resource := _ids_by_scope(input.resource.user)

_ids_by_scope(user) := {
	"organization": {membership.place.organization_id | some membership in memberships(user)},
	"team": {member.id | some member in user.teams},
}

# METADATA
# description: Whether a user belongs to the team and the organization that a thing names.
belongs(user, thing) if {
	_in_team(user, thing)
	_in_organization(user, thing)
}

_in_team(_, thing) if thing.team_id == null

_in_team(user, thing) if {
	some member in user.teams
	member.id == thing.team_id
}

_in_organization(_, thing) if thing.organization_id == null

_in_organization(user, thing) if {
	some member in user.organizations
	member.id == thing.organization_id
}

# METADATA
# description: |
#   Takes in `data.regogate.effects.grant`, the roles that house rules give the caller for now. The other packages know
#   only stored roles, until an entrypoint asks them `with data.regogate.grants.in_force as holdings`. So the rule of a
#   grant may use any of them, and sees no other grant there.
package regogate.grants

import data.regogate.places
import data.regogate.roles

# METADATA
# description: Whether any grant's condition holds.
given if count(_entries) > 0

# METADATA
# description: Each well-formed grant, as `{role, scope, id}`. The platform's id is `null`.
held contains {"role": entry.role, "scope": entry.scope, "id": _id(entry)} if {
	some entry in _entries
	not _fault(entry)
}

# METADATA
# description: The same as holdings.
holdings := [{"place": _place(grant), "role": grant.role} | some grant in sort(held)]

# METADATA
# description: Those that reach the resource.
on_resource contains grant if {
	some grant in held
	places.contains_resource(_place(grant), input.resource, input.action)
}

# METADATA
# description: A malformed grant refuses, since it may have been meant to bind, as a viewer role does.
deny contains {"code": "invalid_effect", "message": $"A grant in regogate.effects {fault}."} if {
	some entry in _entries
	fault := _fault(entry)
}

# Only a person holds roles.
_entries := _as_entries(_granted) if is_string(input.principal.user_id)

# regal ignore:unresolved-reference
_granted := data.regogate.effects.grant

_as_entries(value) := [entry | some entry in value] if {
	type_name(value) in {"set", "array"}
} else := [null] if {
	not value in {false, {}}
}

_fault(entry) := "is not written as: grant contains {role, scope, id}" if {
	not is_object(entry)
} else := "has a field other than role, scope and id" if {
	count(object.remove(entry, ["role", "scope", "id"])) > 0
} else := "needs the scope platform, organization or team" if {
	not object.get(entry, "scope", null) in {"platform", "organization", "team"}
} else := "needs the name of a role" if {
	not _is_text(entry, "role")
} else := $"names {entry.role}, which is no {entry.scope} role" if {
	not roles.definition(entry.scope, entry.role)
} else := "on the platform takes no id, or null" if {
	entry.scope == "platform"
	not object.get(entry, "id", null) in {null, "", "platform"}
} else := $"needs the id of its {entry.scope}" if {
	entry.scope != "platform"
	not _is_text(entry, "id")
}

_is_text(entry, field) if {
	is_string(entry[field])
	entry[field] != ""
}

_id(entry) := null if {
	entry.scope == "platform"
} else := entry.id

_place(grant) := places.platform if grant.scope == "platform"

_place(grant) := places.organization(grant.id) if grant.scope == "organization"

_place(grant) := places.team(grant.id, _organization_of(grant.id)) if grant.scope == "team"

_organization_of(team_id) := _teams_named(team_id)[0].organization_id if {
	count(_teams_named(team_id)) > 0
} else := null

# A grant names only the team. Its organization is told by the memberships in the input, or by the resource.
_teams_named(id) := array.flatten([
	[team | some team in input.principal.user.teams; team.id == id],
	[team | some team in input.resource.user.teams; team.id == id],
	[{"organization_id": input.resource.organization_id} | input.resource.team_id == id],
])

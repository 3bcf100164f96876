package examples.models_by_group

import data.regogate.models

# Keyed by the `group` in a user's metadata, which takes user:set_limits to set. The lists work like any model list.
_models_of_group := {
	"research": ["*"],
	"engineering": ["gpt-*", "claude-*"],
}

_models_of_everyone_else := ["gpt-4o-mini"]

# METADATA
# description: People use the models of their group. Service keys have no group, and are left to their team's list.
deny contains {"code": "group_model", "message": "Your group may not use this model."} if {
	input.action == "model:invoke"
	group := object.get(input.principal.user.metadata, "group", null)
	list := object.get(_models_of_group, [group], _models_of_everyone_else)
	not models.admits(list, input.resource.id, input.resource)
}

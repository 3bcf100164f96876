package examples.models_by_department

import data.regogate.models

# Keyed by the `department` claim. The lists work like any model list.
_models_of_department := {
	"research": ["*"],
	"engineering": ["gpt-*", "claude-*"],
}

_models_of_other_departments := ["gpt-4o-mini"]

# METADATA
# description: People use the models of their department, also with a key. Service keys are left to their team's list.
deny contains {"code": "department_model", "message": "Your department may not use this model."} if {
	input.action == "model:invoke"
	department := object.get(input.principal.user, ["claims", "department"], null)
	list := object.get(_models_of_department, [department], _models_of_other_departments)
	not models.admits(list, input.resource.id, input.resource)
}

# METADATA
# description: Creating something is no way to set what one could not change afterwards.
package regogate.creation

import data.regogate.rights
import data.regogate.vocabulary

# METADATA
# description: |
#   Limits, models, and the metadata that house rules trust need `:set_limits` from the start, and `blocked` needs
#   `:block`.
deny contains {"code": "guarded_field", "message": $"Setting {field} needs {needed}."} if {
	some field, change in input.context.changes
	field in _guarded[input.action]
	not change.to in {null, false, [], {}}
	needed := replace(input.action, ":create", object.get({"blocked": ":block"}, field, ":set_limits"))
	not rights.held_throughout(needed, input.resource)
}

# Whoever may create a user may also limit that user, who would otherwise have no limits.
_guarded := {
	"user:create": {"metadata", "sso_user_id", "blocked"},
	"team:create": _limits | {"blocked"},
	"organization:create": _limits,
}

_limits := object.keys(vocabulary.limits) | {
	"metadata",
	"models",
	"budget_id",
	"model_aliases",
	"model_max_budget",
	"model_rpm_limit",
	"model_tpm_limit",
	"team_member_budget",
	"team_member_budget_duration",
	"team_member_rpm_limit",
	"team_member_tpm_limit",
}

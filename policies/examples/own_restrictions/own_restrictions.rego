package examples.own_restrictions

import data.regogate.models

# METADATA
# description: An organization or team keeps its calls from the models in its own `blocked_models`.
deny contains {"code": "own_restriction", "message": $"Your {level} has blocked this model."} if {
	input.action == "model:invoke"
	some level, settings in _settings_of_payers
	some pattern in settings.blocked_models
	models.admits([pattern], input.resource.id, input.resource)
}

# METADATA
# description: With `no_tools`, its calls offer the model no tools.
deny contains {"code": "own_restriction", "message": $"Your {level} has turned tools off."} if {
	input.action == "model:invoke"
	some level, settings in _settings_of_payers
	settings.no_tools == true
	some list in ["tools", "functions", "mcp_servers"]
	count(input.context.params[list]) > 0
}

# Both bind, so a team's admin can add to the organization's restrictions, and lift none.
_settings_of_payers["organization"] := input.principal.organization.policy_settings

_settings_of_payers["team"] := input.principal.team.policy_settings

package examples.budget_reserve

import data.regogate.models

# It works like any model list.
_dear_models := ["gpt-4o", "o3*", "claude-opus-*"]

_percent_for_dear_models := 80

# METADATA
# description: The last part of every budget is kept for cheap models.
deny contains {"code": "budget_reserve", "message": message} if {
	input.action == "model:invoke"
	models.admits(_dear_models, input.resource.id, input.resource)
	some budget in input.principal.budgets
	budget.spend * 100 >= budget.max_budget * _percent_for_dear_models
	message := $"The {budget.level} budget is {_percent_for_dear_models}% spent. Use a cheaper model."
}

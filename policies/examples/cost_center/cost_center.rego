package examples.cost_center

# METADATA
# description: A call names its cost center in a header. Listing models has no `params`, and needs none.
deny contains {"code": "cost_center", "message": "Send your cost center, such as CC-1234, in x-cost-center."} if {
	input.action == "model:invoke"
	input.context.params
	not _names_cost_center
}

_names_cost_center if regex.match(`^CC-\d{4}$`, input.context.headers["x-cost-center"])

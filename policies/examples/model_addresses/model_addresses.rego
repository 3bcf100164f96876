package examples.model_addresses

# Each ends with a slash, so that no longer host name begins with it.
_approved_model_addresses := ["https://api.openai.com/", "https://api.anthropic.com/", "https://llm.example.com/"]

# METADATA
# description: No model is added at a foreign address, or moved to one.
deny contains {"code": "foreign_address", "message": "Models may be only at the company's approved addresses."} if {
	input.action == "model:manage"
	address := input.context.changes.address.to
	not _is_approved_model_address(address)
}

_is_approved_model_address(address) if {
	some approved in _approved_model_addresses
	startswith(address, approved)
}

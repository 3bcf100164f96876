package examples.contractors

# METADATA
# description: Contractors, known by their addresses, stay on the models that are hosted in the EU.
deny contains {"code": "contractor_model", "message": "Contractors may use only the eu-* models."} if {
	input.action == "model:invoke"
	endswith(input.principal.user_id, "@contractors.example.com")
	not startswith(input.resource.id, "eu-")
}

package examples.shared_documents

# METADATA
# description: Whoever a document is shared with may read it. The service that keeps it sends that list as an attribute.
allow if {
	input.resource.type == "document"
	input.action == "document:read"
	is_string(input.principal.user_id)
	input.principal.user_id in input.resource.attributes.shared_with
}

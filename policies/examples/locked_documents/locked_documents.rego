package examples.locked_documents

# METADATA
# description: Nobody changes a locked document. One counts as locked unless the service says that it is not.
deny contains {"code": "document_locked", "message": "The document is locked."} if {
	input.resource.type == "document"
	input.action == "document:edit"
	not _document_is_unlocked
}

_document_is_unlocked if input.resource.attributes.locked == false

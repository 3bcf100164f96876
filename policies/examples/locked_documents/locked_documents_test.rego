package examples.locked_documents_test

import data.examples.locked_documents as rules
import data.regogate.fixtures_test as f

test_only_an_unlocked_document_is_edited[index] if {
	some index, [action, attributes, refusals] in [
		["document:edit", {"locked": false}, 0],
		["document:edit", {"locked": true}, 1],
		["document:edit", {}, 1],
		["document:read", {"locked": true}, 0],
	]
	document := object.union(f.document("A1", f.ben), {"attributes": attributes})
	denied := rules.deny with input as f.request(f.signed_in(f.ben), action, document, {})
	f.count_of("document_locked", denied) == refusals
}

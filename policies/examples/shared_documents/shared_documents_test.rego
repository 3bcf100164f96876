package examples.shared_documents_test

import data.examples.shared_documents as rules
import data.regogate.fixtures_test as f

test_a_document_is_read_by_those_it_is_shared_with[index] if {
	some index, [principal, action, attributes, expected] in [
		[f.signed_in(f.ben), "document:read", {"shared_with": ["ada", "ben"]}, 1],
		[f.signed_in(f.ben), "document:edit", {"shared_with": ["ben"]}, 0],
		[f.signed_in(f.ben), "document:read", {"shared_with": ["ada"]}, 0],
		[f.signed_in(f.ben), "document:read", {"shared_with": "ben"}, 0],
		[f.signed_in(f.ben), "document:read", {}, 0],
		[f.master, "document:read", {"shared_with": [null]}, 0],
	]
	request := f.request(principal, action, object.union(f.document("A2", f.ada), {"attributes": attributes}), {})
	count([1 | rules.allow with input as request]) == expected
}

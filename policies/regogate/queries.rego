package regogate

import data.regogate.access
import data.regogate.changes
import data.regogate.draft
import data.regogate.grants
import data.regogate.vocabulary

# METADATA
# description: The decision, with the roles that grant the request if it is allowed.
# entrypoint: true
explanation := object.union(decision, {"granted_by": sort({entry | decision.allow; some entry in _granted_by})})

_granted_by := entries if {
	grants.given
	not grants.limit
	holdings := grants.holdings

	# regal ignore:unresolved-reference,with-outside-test-context
	entries := access.granted_by with grants.in_force as holdings
} else := access.granted_by

# METADATA
# description: The key that a `key:create` request would yield, with everything that it left out filled in.
# entrypoint: true
key_draft := draft.key

# METADATA
# description: The actions that `input.context.changes` needs on the resource.
# entrypoint: true
update_actions := sort(changes.needed)

# METADATA
# description: The roles of each scope, custom ones included, each with the actions that it can give there.
# entrypoint: true
role_table := access.role_table

# METADATA
# description: The version of the built-in rules. A bundle that lacks this entrypoint is of version 1.
# entrypoint: true
rules_version := vocabulary.version

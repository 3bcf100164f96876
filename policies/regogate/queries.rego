package regogate

import data.regogate.changes
import data.regogate.draft
import data.regogate.roles
import data.regogate.vocabulary

# METADATA
# description: The key that a `key:create` request would yield, with everything that it left out filled in.
# entrypoint: true
key_draft := draft.key

# METADATA
# description: The actions that `input.context.changes` needs on the resource.
# entrypoint: true
update_actions := sort(changes.needed)

# METADATA
# description: The roles of each scope, custom ones included.
# entrypoint: true
role_table := roles.table

# METADATA
# description: The version of the built-in rules. A bundle that lacks this entrypoint is of version 1.
# entrypoint: true
rules_version := vocabulary.version

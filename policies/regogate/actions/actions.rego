# METADATA
# description: The classes of action that the other rules tell apart.
package regogate.actions

import data.regogate.roles

# METADATA
# description: Everything but reading and calling a model is a write, host-defined actions included.
is_write(action) if {
	action != "model:invoke"
	not endswith(action, ":read")
}

# METADATA
# description: Some actions reach past any one organization, so only a platform role can give them.
# scope: document
can_be_held(_, "platform")

can_be_held(action, scope) if {
	scope != "platform"
	not action in {"organization:create", "team:move", "budget:manage", "customer:manage", "model:manage"}
}

# METADATA
# description: |
#   The actions that a role in an organization or team has on its members. A user's role, limits and total spend
#   concern every organization that the user is in, so they are not among them.
# scope: document
reaches_members(action) if action in {"user:read", "key:create"}

reaches_members(action) if not action in roles.builtin_actions

package examples.trial_rule

# METADATA
# description: |
#   A rule on trial: calls should name their end user. Once nobody sets it off, rename `warn` to `deny`, and move it to
#   the package `regogate.custom`.
warn contains {"code": "no_end_user", "message": "Name the end user in the field user."} if {
	input.action == "model:invoke"
	input.context.route == "/v1/chat/completions"
	not input.context.params.user
}

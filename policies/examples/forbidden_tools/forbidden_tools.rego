package examples.forbidden_tools

import data.regogate.models

# Names of functions, and types of the providers' own tools. `*` stands for any text.
_forbidden_tools := ["run_shell", "web_search*", "code_interpreter", "code_execution*"]

# METADATA
# description: A call may not offer the model a forbidden tool.
deny contains {"code": "forbidden_tool", "message": $"The tool {name} is not allowed."} if {
	input.action == "model:invoke"
	some name in _offered_tools
	some pattern in _forbidden_tools
	models.matches(pattern, lower(name))
}

# Each protocol keeps a tool's name in another place.
_offered_tools contains object.get(tool, path, "") if {
	some list in ["tools", "functions"]
	some tool in input.context.params[list]
	some path in [["type"], ["name"], ["function", "name"], ["custom", "name"]]
}

_offered_tools contains "web_search" if input.context.params.web_search_options != null

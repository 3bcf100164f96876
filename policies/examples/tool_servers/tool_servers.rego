package examples.tool_servers

# Each stands for itself and for the paths below it.
_approved_tool_servers := ["https://mcp.example.com", "https://tools.example.com/docs"]

# METADATA
# description: A call may send the provider only to approved MCP servers.
deny contains {"code": "tool_server", "message": "The call names an MCP server that is not approved."} if {
	input.action == "model:invoke"
	some url in _named_tool_servers
	not _is_approved_tool_server(url)
}

# OpenAI's Responses. A tool that names a connector instead has no address, and is refused too.
_named_tool_servers contains object.get(tool, "server_url", "") if {
	some tool in input.context.params.tools
	tool.type == "mcp"
}

# Anthropic's Messages.
_named_tool_servers contains object.get(server, "url", "") if some server in input.context.params.mcp_servers

# Without the slash, mcp.example.com.evil.example would pass.
_is_approved_tool_server(url) if {
	some approved in _approved_tool_servers
	startswith($"{url}/", $"{approved}/")
}

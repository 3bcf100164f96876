package examples.tool_servers_test

import data.examples.tool_servers as rules
import data.regogate.fixtures_test as f

_mcp_tool(url) := {"tools": [{"type": "mcp", "server_url": url}]}

test_only_approved_tool_servers_are_used[index] if {
	some index, [params, refusals] in [
		[_mcp_tool("https://mcp.example.com/"), 0],
		[_mcp_tool("https://tools.example.com/docs"), 0],
		[_mcp_tool("https://tools.example.com/docs/sse"), 0],
		[_mcp_tool("https://tools.example.com/docs-admin"), 1],
		[_mcp_tool("https://mcp.example.com.evil.example/"), 1],
		[_mcp_tool(""), 1],
		[{"tools": [{"type": "mcp"}]}, 1],
		[{"tools": [{"type": "function", "name": "get_weather"}]}, 0],
		[{"mcp_servers": [{"url": "https://mcp.example.com/sse"}]}, 0],
		[{"mcp_servers": [{"url": "https://mcp.example.com/sse"}, {"url": "https://evil.example/"}]}, 1],
	]
	request := f.request(f.master, "model:invoke", f.model("gpt-4", f.master), {"context": {"params": params}})
	denied := rules.deny with input as request
	f.count_of("tool_server", denied) == refusals
}

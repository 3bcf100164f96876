package regogate.routes_test

import data.regogate.fixtures_test as f
import data.regogate.routes

_limited(list) := f.using(f.having(f.personal_key(f.root, null), {"allowed_routes": list}))

_codes(list, action, route) := f.codes(_limited(list), action, target, more) if {
	target := object.get({"model:invoke": f.model("m1", _limited(list))}, action, f.team("A1"))
	more := {"context": {"route": route} | route != null}
}

test_a_group_stands_for_a_class_of_actions[group] if {
	some group, admitted in {
		"llm_api_routes": {"model:invoke"},
		"openai_routes": {"model:invoke"},
		"management_routes": {"team:read", "team:delete"},
		"info_routes": {"team:read"},
		"unheard_of": set(),
	}
	every action in {"model:invoke", "team:read", "team:delete"} {
		_codes([group], action, null) == {"route_not_allowed" | not action in admitted}
	}
}

test_an_empty_list_restricts_nothing if _codes([], "team:delete", null) == set()

test_a_path_admits[entry] if {
	some entry in ["/team/delete", "/team", "/team/", "/team/del*", "/*"]
	_codes([entry], "team:delete", "/team/delete") == set()
}

test_a_path_refuses[entry] if {
	some entry in ["/team/del", "/team/delete/more", "/key", "team/delete"]
	_codes([entry], "team:delete", "/team/delete") == {"route_not_allowed"}
}

test_a_path_admits_nothing_where_there_is_no_route if _codes(["/*"], "team:read", null) == {"route_not_allowed"}

test_an_llm_route_has_two_spellings[entry] if {
	some entry in ["/v1/chat/completions", "/chat/completions", "/v1/*"]
	_codes([entry], "model:invoke", "/v1/chat/completions") == set()
}

test_reading_includes_the_list_of_models if {
	_codes(["info_routes"], "model:invoke", "/v1/models") == set()
	_codes(["info_routes"], "model:invoke", "/model/info") == set()
	_codes(["info_routes"], "model:invoke", "/v1/chat/completions") == {"route_not_allowed"}
}

test_a_list_is_narrower_when_each_entry_is_in_the_other if {
	routes.narrower(["/key/info"], [])
	routes.narrower(["/key/info"], ["/key/info", "llm_api_routes"])
	routes.narrower(["info_routes"], ["management_routes"])
	not routes.narrower([], ["llm_api_routes"])
	not routes.narrower(["management_routes"], ["info_routes"])
}

test_a_key_gives_its_owner_no_more_routes if {
	parent := f.having(f.team_key(f.ben, "A1"), {"allowed_routes": ["management_routes"]})
	f.allowed(f.using(parent), "key:create", f.new(parent))
	f.refused(f.using(parent), "key:create", f.new(f.team_key(f.ben, "A1")), "key_wider")
}

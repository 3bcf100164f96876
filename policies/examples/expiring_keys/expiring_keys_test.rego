package examples.expiring_keys_test

import data.examples.expiring_keys as rules
import data.regogate.fixtures_test as f

test_keys_expire_within_90_days[index] if {
	day := 86400000
	some index, [action, expiry, refusals] in [
		["key:create", f.now + (90 * day), 0],
		["key:create", f.now + (91 * day), 1],
		["key:create", null, 1],
		["key:set_limits", null, 1],
		["key:delete", null, 0],
	]
	key := f.having(f.team_key(f.ben, "A1"), {"expires_at_ms": expiry})
	denied := rules.deny with input as f.request(f.master, action, key, {})
	f.count_of("key_must_expire", denied) == refusals
}

test_an_invitation_is_no_key[route] if {
	some route, refusals in {"/invitation/new": 0, "/policy/explain": 0, "/user/new": 1}
	request := f.request(f.master, "key:create", f.new(f.team_key(f.ben, "A1")), {"context": {"route": route}})
	denied := rules.deny with input as request
	f.count_of("key_must_expire", denied) == refusals
}

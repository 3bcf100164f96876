package examples.short_lived_issuers_test

import data.examples.short_lived_issuers as rules
import data.regogate.fixtures_test as f

test_no_key_outlasts_the_key_that_issues_it[index] if {
	hour := f.now + 3600000
	some index, [own_expiry, action, expiry, changed, refusals] in [
		[hour, "key:create", hour, "key_alias", 0],
		[hour, "key:create", hour + 1, "key_alias", 1],
		[hour, "key:create", null, "key_alias", 1],
		[hour, "key:rotate", null, "key_alias", 1],
		[hour, "key:set_limits", null, "expires_at_ms", 1],
		[hour, "key:set_limits", null, "max_budget", 0],
		[null, "key:create", null, "key_alias", 0],
	]
	caller := f.using(f.having(f.team_key(f.tim, "A1"), {"expires_at_ms": own_expiry}))
	key := f.having(f.team_key(f.ben, "A1"), {"expires_at_ms": expiry})
	more := {"context": {"changes": {changed: {"from": 1, "to": null}}}}
	denied := rules.deny with input as f.request(caller, action, key, more)
	f.count_of("outlasts_issuing_key", denied) == refusals
}

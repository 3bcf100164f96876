package examples.address_ranges_test

import data.examples.address_ranges as rules
import data.regogate.fixtures_test as f

test_requests_come_from_the_companys_networks[index] if {
	some index, [context, refusals] in [
		[{"address": "10.1.2.3"}, 0],
		[{"address": "2001:db8::7"}, 0],
		[{"address": "203.0.113.9"}, 1],
		[{"address": "not an address"}, 1],
		[{}, 1],
	]
	denied := rules.deny with input as f.request(f.master, "team:create", f.platform, {"context": context})
	f.count_of("outside_network", denied) == refusals
}

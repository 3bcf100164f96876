package examples.office_hours_test

import data.examples.office_hours as rules
import data.regogate.fixtures_test as f

test_people_call_models_in_office_hours[name] if {
	# f.now is 09:00 on a Friday, at the office.
	some name, [minutes_later, refusals] in {
		"Friday 06:59": [-121, 1],
		"Friday 07:00": [-120, 0],
		"Friday 19:59": [659, 0],
		"Friday 20:00": [660, 1],
		"Saturday 09:00": [1440, 1],
		"Sunday 09:00": [2880, 1],
		"Monday 09:00": [4320, 0],
	}
	caller := f.signed_in(f.ben)
	more := {"context": {"time_ms": f.now + (minutes_later * 60000)}}
	denied := rules.deny with input as f.request(caller, "model:invoke", f.model("gpt-4", caller), more)
	f.count_of("office_hours", denied) == refusals
}

test_service_keys_keep_no_office_hours if {
	caller := f.using(f.service_key("A1"))
	more := {"context": {"time_ms": f.now + 86400000}}
	denied := rules.deny with input as f.request(caller, "model:invoke", f.model("gpt-4", caller), more)
	f.count_of("office_hours", denied) == 0
}

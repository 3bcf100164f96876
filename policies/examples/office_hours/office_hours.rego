package examples.office_hours

# WASM has no time zones, so the offset is fixed, and doesn't follow daylight saving time.
_utc_offset_minutes := 60

_opens_at_hour := 7

_closes_at_hour := 20

# METADATA
# description: People call models from Monday to Friday, in office hours. Service keys run at any time.
deny contains {"code": "office_hours", "message": message} if {
	input.action == "model:invoke"
	input.principal.user
	not _office_is_open
	message := $"Models are available from Monday to Friday, {_opens_at_hour}:00 to {_closes_at_hour}:00."
}

_office_is_open if {
	hours := floor((input.context.time_ms + (_utc_offset_minutes * 60000)) / 3600000)
	hours % 24 >= _opens_at_hour
	hours % 24 < _closes_at_hour

	# Counted from 0 for Monday. The first day of 1970 was a Thursday.
	weekday := (floor(hours / 24) + 3) % 7
	weekday < 5
}

package regogate.places_test

import data.regogate.fixtures_test as f
import data.regogate.places

_a1 := places.team("A1", "A")

test_an_organization_contains_its_teams_and_not_the_reverse if {
	places.covers(places.platform, _a1)
	places.covers(places.organization("A"), _a1)
	not places.covers(places.organization("B"), _a1)
	not places.covers(_a1, places.organization("A"))
	not places.covers(places.organization("A"), places.platform)
}

test_a_place_needs_an_id if not places.organization(f.platform.organization_id)

test_two_places_share_the_smaller_one_or_nothing if {
	places.overlap(places.platform, _a1) == _a1
	places.overlap(_a1, places.organization("A")) == _a1
	not places.overlap(_a1, places.team("A2", "A"))
}

test_a_user_is_in_every_place_that_they_belong_to if {
	places.contains_resource(_a1, f.user(f.ben), "user:read")
	not places.contains_resource(_a1, f.user(f.bob), "user:read")
}

test_belonging_takes_both_the_team_and_the_organization if {
	places.belongs(f.ben, _a1)
	places.belongs(f.eve, places.platform)
	not places.belongs(f.ada, _a1)
	not places.belongs(f.ben, places.team("A1", "B"))
}

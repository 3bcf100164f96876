package regogate.custom_test

import data.regogate.fixtures_test as f

test_a_production_team_is_not_deleted if {
	team := object.union(f.team("A1"), {"metadata": {"stage": "production"}})
	f.refused(f.signed_in(f.ada), "team:delete", team, "house_production")
}

test_other_teams_are_deleted if f.allowed(f.signed_in(f.ada), "team:delete", f.team("A2"))

package examples.eu_residency

# Your own `region_name`s, and AWS's regions. A prefix would not do: eu-west-2 is London, and eu-central-2 Zurich.
_eu_regions := {"eu", "eu-central-1", "eu-north-1", "eu-south-1", "eu-south-2", "eu-west-1", "eu-west-3"}

# METADATA
# description: The calls of a team or organization whose `residency` is `eu` go only to deployments in the EU.
deny contains {"code": "eu_residency", "message": "Your data must stay in the EU, and this model is elsewhere."} if {
	input.action == "model:invoke"
	_must_stay_in_eu
	not _is_in_eu
}

_must_stay_in_eu if input.principal.organization.metadata.residency == "eu"

_must_stay_in_eu if input.principal.team.metadata.residency == "eu"

_is_in_eu if input.resource.deployment.region in _eu_regions

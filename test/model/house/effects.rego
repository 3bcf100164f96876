package regogate.effects

allow := input.resource.metadata.house.allow

grant := input.resource.metadata.house.grant

set_params := input.resource.metadata.house.set_params

warn := input.resource.metadata.house.warn

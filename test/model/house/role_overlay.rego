package role_overlay

platform := input.resource.metadata.house.overlay.platform

organization := input.resource.metadata.house.overlay.organization

team := input.resource.metadata.house.overlay.team

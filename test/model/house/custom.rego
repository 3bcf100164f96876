# The rules in this folder do whatever the request says, so that one bundle stands for many authors' rules.
package regogate.custom

deny := input.resource.metadata.house.deny

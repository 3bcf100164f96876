package examples.address_ranges

_company_networks := ["10.0.0.0/8", "127.0.0.0/8", "::1/128", "2001:db8::/32"]

# METADATA
# description: Everything is done from the company's networks. A request whose address is unknown is refused too.
deny contains {"code": "outside_network", "message": "Connect from the company's network or its VPN."} if {
	not _on_company_network
}

_on_company_network if {
	some network in _company_networks
	net.cidr_contains(network, input.context.address)
}

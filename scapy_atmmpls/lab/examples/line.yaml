# The switches cannot decrement the TTL, so pe1 subtracts the hop count for them (RFC 3035 §10).
description: Two edges and two ATM-LSRs in a line; the ingress pays the TTL for every switch
nodes:
  h1:  {kind: host}
  pe1: {kind: edge}
  sw1: {kind: atm-lsr}
  sw2: {kind: atm-lsr}
  pe2: {kind: edge, networks: [198.51.100.0/24]}
  h2:  {kind: host}
links:
  - [h1, pe1]
  - [pe1, sw1]
  - [sw1, sw2]
  - [sw2, pe2]
  - [pe2, h2]
steps:
  - expect: {lsp: {from: pe1, to: h2, path: [pe1, sw1, sw2, pe2], hop-count: 3}}
  - ping: {from: h1, to: h2, reply-ttl: 60}

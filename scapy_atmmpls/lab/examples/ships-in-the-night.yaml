# Labels have VPI 1 of the trunk, and plain ATM the rest; neither knows of the other (RFC 3035 §6).
description: A provisioned circuit and a path share a trunk with label switching, each in its own VPI/VCI space
nodes:
  pe1: {kind: edge}
  a1:  {kind: atm-host}
  sw1: {kind: atm-lsr}
  sw2: {kind: atm-lsr}
  a2:  {kind: atm-host}
  pe2: {kind: edge}
links:
  - [pe1, sw1]
  - [a1, sw1]
  - {endpoints: [sw1, sw2], vpi: 1}
  - [sw2, a2]
  - [sw2, pe2]
circuits:
  - {path: [a1, sw1, sw2, a2], vc: [0/100, 2/200, 0/300]}
  - {path: [a1, sw1, sw2, a2], vp: 7}
steps:
  - ping: {from: pe1, to: pe2}
  - ping: {from: a1, to: a2, reply-ttl: 64}        # to IP, the circuit is one link
  - loopback: {from: a1, vc: 0/100}                # F5 OAM, along the circuit
  - loopback: {from: a1, vc: 7/4}                  # F4 OAM, along the path
  - route: {node: sw1, to: pe2, via: none}         # the LSP goes, and the circuit stays
  - ping: {from: pe1, to: pe2, expect: fail}
  - ping: {from: a1, to: a2}

# The cloud changes the VPI, so the label is the VCI alone (draft-wimer §7.2). Its switches are no hops to RSVP.
description: RSVP-TE tunnels across a virtual path through two plain ATM switches
nodes:
  h1:  {kind: host}
  pe1: {kind: edge}
  c1:  {kind: atm-switch}
  c2:  {kind: atm-switch}
  sw1: {kind: atm-lsr}
  pe2: {kind: edge}
  h2:  {kind: host}
links:
  - [h1, pe1]
  - {endpoints: [pe1, sw1], through: [c1, c2], by: vp}
  - [sw1, pe2]
  - [pe2, h2]
tunnels:
  - {name: east, from: pe1, to: pe2, path: [sw1], carries: h2}
  - {name: west, from: pe2, to: pe1, path: [sw1], carries: h1}
steps:
  - expect: {tunnel: [{name: east, hop-count: 2}, {name: west, hop-count: 2}]}
  - ping: {from: h1, to: h2, reply-ttl: 61}
